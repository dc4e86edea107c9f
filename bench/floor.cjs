// The least that two hooks on Node must do for a deploy of the `large` workload, overlapped as far as
// the write order allows. It loads no library, reads no config or tag, judges nothing and logs nothing.
const { spawn } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');

const [, script, commit, root, name] = process.argv;
const [old, draft, files] = ['site', `${name}.draft`, `${name}.files`].map((n) => `${root}/${n}`);

const run = ([program, ...args], input, options) =>
  new Promise((resolve, reject) => {
    const child = spawn(program, args, { stdio: ['pipe', 'pipe', 'inherit'], ...options });
    let output = '';
    child.stdout.on('data', (text) => (output += text));
    child.stdin.on('error', () => {}).end(input);
    child.on('close', (code) => (code === 0 ? resolve(output) : reject(new Error(program))));
  });

function flush(path) {
  const fd = fs.openSync(path, 'r');
  fs.fsyncSync(fd);
  fs.closeSync(fd);
}

/** Both hooks need the revision's id, the changed paths and, for the limits, their sizes. */
async function changedPaths() {
  createHash('sha1').update('site').digest();
  const diff = await run(['git', 'diff-tree', '-r', `${commit}~`, commit]);
  await run(['git', 'cat-file', '--batch-check'], `${diff.match(/\b\w{40}\b/g).join('\n')}\n`);
  return diff.match(/(?<=\t).*/g);
}

async function deploy() {
  await run(['flock', root, 'true']);
  await run(['git', 'for-each-ref', '--format=%(objectname)', 'refs/tags']);
  for (const folder of [draft, files]) fs.mkdirSync(folder);
  const link = async (half) => {
    const names = fs.readdirSync(old).filter((_, i) => i % 2 === half);
    await run(['find', ...names, '-newerct', 'tomorrow'], '', { cwd: old });
    await run(['cp', '-RPl', ...names, draft], '', { cwd: old });
  };
  const checkout = async () => {
    const paths = await changedPaths();
    const args = [`--work-tree=${files}`, 'checkout', '-qf', '--pathspec-from-file=-', commit];
    const env = { ...process.env, GIT_INDEX_FILE: `${files}.index` };
    await run(['git', ...args], paths.join('\n'), { env });
    return paths;
  };
  const [paths] = await Promise.all([checkout(), link(0), link(1)]);
  for (const path of paths) {
    fs.rmSync(`${draft}${path.slice(4)}`);
    fs.renameSync(`${files}/${path}`, `${draft}${path.slice(4)}`);
  }
  await run(['sync', '-f', root]);
  fs.renameSync(draft, `${root}/${name}`);
  flush(root);
  fs.writeFileSync(`${root}/index`, name);
  flush(`${root}/index`);
  fs.renameSync(`${root}/index`, `${root}/deploy`);
  flush(root);
}

if (script.includes('pre-receive')) changedPaths();
else deploy();
