// `npm test`: runs the named test files, or all. Each file's TAP is kept in .tap/results/.
// Tap's own command runs them too, but its loaders cost each file several times what Node does.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, relative, resolve } from 'node:path';
import { PROJECT } from './helpers/project.js';

const RESULTS = `${PROJECT}/.tap/results`;
const LOADER = new URL('helpers/typescript.js', import.meta.url).href;
/** In seconds. Only a file that hangs should meet it, even on a busy machine. */
const TAP_TIMEOUT = process.env.LONG || process.env.FAULTS ? '7200' : '1200';

const testFilesIn = (path) =>
  fs.statSync(path).isDirectory()
    ? fs
        .readdirSync(path, { recursive: true })
        .filter((name) => name.endsWith('.test.js'))
        .map((name) => `${path}/${name}`)
    : [path];

/** Whether a file imports from src/, itself or through a helper. The others start sooner with no loader. */
function importsSource(file) {
  const imported =
    fs.readFileSync(file, 'utf8').match(/(?<=^(import .*|\} )from ')\.[^']+/gm) ?? [];
  return imported
    .map((name) => resolve(dirname(file), name))
    .some(
      (path) => path.startsWith(`${PROJECT}/src/`) || (fs.existsSync(path) && importsSource(path)),
    );
}

/** Prints a line for the file, one for each test that it skips, and all its TAP if it fails. */
async function runFile(file, totals) {
  const name = relative(PROJECT, file);
  const result = `${RESULTS}/${name}.tap`;
  fs.mkdirSync(dirname(result), { recursive: true });
  const output = fs.openSync(result, 'w');
  const loader = importsSource(file) ? ['--import', LOADER, '--enable-source-maps'] : [];
  const started = Date.now();
  const child = spawn(process.execPath, [...loader, file], {
    cwd: PROJECT,
    env: { TAP_TIMEOUT, ...process.env },
    stdio: ['ignore', output, output],
  });
  const [status] = await once(child, 'exit');
  fs.closeSync(output);

  // A file that has run to its end has a plan, and then a line such as "# { total: 3, pass: 3 }".
  const tap = fs.readFileSync(result, 'utf8');
  const ok = status === 0 && /^1\.\.\d/m.test(tap);
  const count = (kind) => Number(new RegExp(`^# \\{.* ${kind}: (\\d+)`, 'm').exec(tap)?.[1] ?? 0);
  const skips = tap.match(/(?<=^ *ok \d+ - ).*# SKIP.*|(?<=^1\.\.0 )# .*/gm) ?? [];
  totals.passed += count('pass');
  totals.failed += ok ? 0 : Math.max(count('fail'), 1);
  totals.skipped += skips.length;

  console.log(`${ok ? 'ok' : 'FAILED'} ${name} (${Math.round((Date.now() - started) / 1000)} s)`);
  for (const line of ok ? skips : tap.split('\n')) console.log(`     ${line}`);
}

const named = process.argv.slice(2);
const paths = named.length > 0 ? named : [`${PROJECT}/test`];
const missing = paths.find((path) => !fs.existsSync(path));
if (missing) {
  console.error(`${missing} does not exist: name test files, or folders that hold them`);
  process.exit(2);
}
const files = paths.flatMap((path) => testFilesIn(resolve(path)));
// Long files take longest. If they came last, the other cores would stand idle.
files.sort((a, b) => fs.statSync(b).size - fs.statSync(a).size);

// A whole run starts afresh, with no result or cache of an earlier one.
if (named.length === 0) fs.rmSync(`${PROJECT}/.tap`, { recursive: true, force: true });
const totals = { passed: 0, failed: 0, skipped: 0 };
async function takeFiles() {
  while (files.length > 0) await runFile(files.shift(), totals);
}
// One more than the cores, since a test often waits for a server or a flush.
await Promise.all(Array.from({ length: availableParallelism() + 1 }, takeFiles));

console.log(`\n${totals.passed} passed, ${totals.failed} failed, ${totals.skipped} skipped`);
process.exitCode = totals.failed === 0 && totals.passed + totals.skipped > 0 ? 0 : 1;
