/**
 * `hook.cjs`: loads the hooks' bundle and its libraries, with the code that V8 compiled for them in an
 * earlier run. That makes a small deploy quicker: see "What the caches save" in docs/reference/benchmarks.md.
 */
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { Script } from 'node:vm';
import { HOOK_LIBRARIES } from '../../model/hook-libraries.js';

const [, , hook, repo = '.'] = process.argv;
const cacheFolder = `${fs.existsSync(repo) ? fs.realpathSync(repo) : repo}/peghook/state/cache`;
const SUM_LENGTH = 20;
const loaded = new Map<string, unknown>();

/** V8 checks only the source's length, and would run a cache that is damaged or from another version. */
const sumOf = (source: Buffer, code: Buffer) =>
  createHash('sha1').update(source).update(code).digest();

function readCache(path: string, source: Buffer): Buffer | undefined {
  try {
    const bytes = fs.readFileSync(path);
    const code = bytes.subarray(SUM_LENGTH);
    return sumOf(source, code).equals(bytes.subarray(0, SUM_LENGTH)) ? code : undefined;
  } catch {
    return undefined;
  }
}

function load(name: string): unknown {
  if (loaded.has(name)) return loaded.get(name);
  const filename = `${__dirname}/hook-${name}.cjs`;
  const cacheFile = `${cacheFolder}/${name}.code`;
  const source = fs.readFileSync(filename);
  const cachedData = readCache(cacheFile, source);
  const text = `(function (require, module) {${source.toString()}\n})`;
  const script = new Script(text, { filename, cachedData });
  // V8 compiles a function at its first call, so the cache is made at exit. The gate must write nothing.
  if (hook === 'post-receive' && (!cachedData || script.cachedDataRejected)) {
    process.on('exit', () => {
      const code = script.createCachedData();
      try {
        fs.writeFileSync(cacheFile, Buffer.concat([sumOf(source, code), code]));
      } catch {
        // The next run is only slower.
      }
    });
  }
  const module = { exports: {} };
  (script.runInThisContext() as (...args: unknown[]) => void)(loadOrRequire, module);
  loaded.set(name, module.exports);
  return module.exports;
}

const loadOrRequire = (name: string): unknown =>
  HOOK_LIBRARIES.includes(name) ? load(name) : requireBuiltin(name);
const requireBuiltin: (name: string) => unknown = require;

load('main');
