// Earlier releases of peghook, built from this repository's history.
import { spawnSync } from 'node:child_process';
import { PROJECT, World } from './world.js';

/**
 * Builds the release at `commit`, or skips the whole test file if the history lacks it.
 * Returns a function that gives a view of a world in which `peg` and `peghook` are that release's.
 * Its `folder` holds the built release.
 */
export function buildRelease(t, commit) {
  if (spawnSync('git', ['cat-file', '-e', commit], { cwd: PROJECT }).status !== 0)
    t.plan(0, 'needs the history of this repository');
  const builder = new World(t, { install: false });
  const script =
    'git -C "$0" archive "$1" | tar -x && ln -s "$0/node_modules" && node scripts/build.js';
  builder.must(builder.run(['sh', '-c', script, PROJECT, commit]));
  const program = (name) => [process.execPath, `${builder.work}/dist/${name}.cjs`];

  const view = (w) =>
    Object.assign(Object.create(w), {
      peg: (...args) => w.run([...program('peg'), ...args]),
      peghook: (...args) => w.run([...program('peghook'), ...args], { cwd: w.repo }),
    });
  return Object.assign(view, { folder: builder.work });
}
