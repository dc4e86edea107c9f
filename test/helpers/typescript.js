// With `node --import` of this file, a test can import the source: src/a.js is read from src/a.ts.
import fs from 'node:fs';
import { register } from 'node:module';
import { isMainThread } from 'node:worker_threads';

const SOURCE = new URL('../../src/', import.meta.url).href;

// Node loads this file again, in a thread of its own, for the two hooks below.
if (isMainThread) register(import.meta.url);

export function resolve(specifier, context, nextResolve) {
  const isSource =
    specifier.startsWith('.') && new URL(specifier, context.parentURL).href.startsWith(SOURCE);
  return nextResolve(isSource ? specifier.replace(/\.js$/, '.ts') : specifier, context);
}

export async function load(url, context, nextLoad) {
  if (!url.startsWith(SOURCE)) return nextLoad(url, context);
  const { transform } = await import('esbuild');
  const options = { loader: 'ts', target: 'node20', sourcemap: 'inline', sourcefile: url };
  const { code } = await transform(fs.readFileSync(new URL(url), 'utf8'), options);
  return { format: 'module', source: code, shortCircuit: true };
}
