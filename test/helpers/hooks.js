// Set-ups for the tests of the hooks.
import fs from 'node:fs';
import { which } from './needs.js';
import { until } from './servers.js';
import { link } from './world.js';

/** A PATH with what the hooks need, and no node. */
export function bareBin(w) {
  const tools = ['git', 'git-receive-pack', 'sh', 'cat', 'flock', 'sync'];
  w.write(Object.fromEntries(tools.map((name) => [`bin/${name}`, link(which(name))])), w.dir);
  return `${w.dir}/bin`;
}

/** Holds the next deploy in its check, until the returned function is called. */
export function holdInCheck(w) {
  w.configure({ check: `touch ${w.dir}/held; until [ -e ${w.dir}/go ]; do sleep 0.02; done` });
  return {
    held: () => until(() => fs.existsSync(`${w.dir}/held`)),
    go: () => w.write({ go: '' }, w.dir),
  };
}
