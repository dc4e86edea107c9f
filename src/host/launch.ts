/**
 * `hook.cjs`: starts the hooks' bundle with the code that V8 compiled for it in an earlier run.
 * That spares each of a push's two Node starts about a fifth of its work.
 */
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { Script } from 'node:vm';

const [, , hook, repo = '.'] = process.argv;
const filename = `${__dirname}/hook-main.cjs`;
const source = fs.readFileSync(filename);
const cacheFile = `${fs.existsSync(repo) ? fs.realpathSync(repo) : repo}/peghook/state/cache/code`;
const SUM_LENGTH = 20;

/** V8 would run damaged code, or code made from another source of the same length. */
const sumOf = (code: Buffer) => createHash('sha1').update(source).update(code).digest();

function readCache(): Buffer | undefined {
  try {
    const bytes = fs.readFileSync(cacheFile);
    const code = bytes.subarray(SUM_LENGTH);
    return sumOf(code).equals(bytes.subarray(0, SUM_LENGTH)) ? code : undefined;
  } catch {
    return undefined;
  }
}

const cachedData = readCache();
const script = new Script(`(function (require) {${source.toString()}\n})`, {
  filename,
  cachedData,
});
// At the end, the cache holds all that the run had to compile. The gate writes nothing.
if (hook === 'post-receive' && (!cachedData || script.cachedDataRejected)) {
  process.on('exit', () => {
    const code = script.createCachedData();
    try {
      fs.writeFileSync(cacheFile, Buffer.concat([sumOf(code), code]));
    } catch {
      // The next run is only slower.
    }
  });
}
(script.runInThisContext() as (load: NodeJS.Require) => void)(require);
