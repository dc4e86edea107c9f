// `node compiled-start.cjs <cache file> <program> <arguments>` runs a built program with the code that
// V8 compiled for it in an earlier run. That saves a quarter of a short command's time. Tests that
// type a command, as those of the docs and the cures do, start it as users do.
const fs = require('node:fs');
const { dirname } = require('node:path');
const { Script } = require('node:vm');

const [, cacheFile] = process.argv.splice(1, 2);
const filename = process.argv[1];
const source = fs.readFileSync(filename, 'utf8').replace(/^#!.*/, '');
const cachedData = fs.existsSync(cacheFile) ? fs.readFileSync(cacheFile) : undefined;
const text = `(function (require, module, __filename, __dirname) {${source}\n})`;
const script = new Script(text, { filename, cachedData });

function saveCode() {
  const draft = `${cacheFile}.${process.pid}`;
  try {
    fs.mkdirSync(dirname(draft), { recursive: true });
    fs.writeFileSync(draft, script.createCachedData());
    fs.renameSync(draft, cacheFile);
  } catch {
    // The program has become another user. A later run saves it.
  }
}

if (!cachedData) process.on('exit', (status) => status === 0 && saveCode());
script.runInThisContext()(require, module, filename, dirname(filename));
