// Loaded into the hook with NODE_OPTIONS, so that the shipped program needs no crash switch.
// It counts the moments just before and just after each call that changes the disk.
const childProcess = require('node:child_process');
const fs = require('node:fs');

const { KILL_AT, AT_EACH, ONLY_CALL, ONLY_IF_EXISTS, COUNT_TO, NO_FLUSH } = process.env;
const { spawnSync } = childProcess;
const { writeFileSync } = fs;
const CHANGES = [
  'appendFile',
  'chmod',
  'copyFile',
  'link',
  'mkdir',
  'rename',
  'rm',
  'rmdir',
  'symlink',
  'unlink',
  'utimes',
  'writeFile',
];
let count = 0;

function moment(call) {
  count++;
  // The whole push dies: git, the shell and the hook.
  if (count === Number(KILL_AT)) process.kill(0, 'SIGKILL');
  if (ONLY_CALL && call !== ONLY_CALL) return;
  if (ONLY_IF_EXISTS && !fs.existsSync(ONLY_IF_EXISTS)) return;
  if (AT_EACH) spawnSync('sh', ['-c', AT_EACH, 'sh', String(count), call]);
}

function wrap(owner, name) {
  const real = owner[name];
  owner[name] = function (...args) {
    moment(`before ${name}`);
    const result = real.apply(this, args);
    if (result instanceof Promise) return result.finally(() => moment(`after ${name}`));
    moment(`after ${name}`);
    return result;
  };
}

if (process.argv[2] === 'post-receive') {
  for (const name of CHANGES) wrap(fs, `${name}Sync`);
  wrap(childProcess, 'spawn');
  const { open } = fs.promises;
  fs.promises.open = async (...args) => {
    const handle = await open(...args);
    if (NO_FLUSH) handle.sync = async () => {};
    else wrap(handle, 'sync');
    return handle;
  };
  if (COUNT_TO) process.on('exit', () => writeFileSync(COUNT_TO, String(count)));
}
