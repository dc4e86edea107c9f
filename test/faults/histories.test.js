import fs from 'node:fs';
import fc from 'fast-check';
import t from 'tap';
import { ALL } from './scenario.js';
import { listing } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { link, World } from '../helpers/world.js';

const TREES = ['a', 'a/in', 'b c'];
const step = fc.record({
  tree: fc.constantFrom(...TREES),
  text: fc.constantFrom('1', '2', '3'),
  kind: fc.constantFrom(
    'revision',
    'revision',
    'release',
    'lightweight',
    'trailer',
    'retraction',
    'bad',
    'entry',
  ),
  back: fc.nat(2),
  /** Few dates, so that many tie. */
  date: fc.nat(4),
  batch: fc.nat(3),
});

function makeTag(w, { tree, kind, date }, at, i) {
  const revision = w.revision(tree, at);
  const name = { revision, retraction: `retract/${revision}` }[kind] ?? `deploy/${i}`;
  if (w.git('tag', '--list', name)) return undefined;
  if (kind === 'lightweight') return (w.git('tag', name, at), name);
  const message = {
    revision: `${tree}\n\nindex.html\n`,
    trailer: `Tree: ${tree}`,
    entry: `Tree: ${tree}\nEntry: same`,
  }[kind];
  return w.tag({ name, message, at, date: 1_700_000_000 + 100 * date });
}

/** What happens to the host between two pushes. None of it may change what is live. */
const MISHAPS = {
  'lost state': (w) => (
    fs.rmSync(`${w.repo}/peghook/state`, { recursive: true }),
    w.peghook('sync')
  ),
  'a clock that falls back': (w) => w.syncWithClock('-10y'),
  'a clock that jumps ahead': (w) => w.syncWithClock('+1y'),
  'other settings': (w, { keep, latestLink }) => {
    w.configure({ keep: 1, latestLink: !latestLink, maxFiles: 1 });
    w.peghook('sync');
    w.configure({ keep, latestLink, maxFiles: null });
  },
};

t.test(
  'any order and batching of pushes gives the root that one rebuild gives',
  needs('faketime'),
  async (t) => {
    const history = fc.array(step, { minLength: 6, maxLength: 10 });
    const config = fc.record({ keep: fc.constantFrom(null, 1, 2), latestLink: fc.boolean() });
    const order = fc.shuffledSubarray(Object.keys(MISHAPS), { minLength: 4 });
    for (const [steps, settings, mishaps] of fc.sample(fc.tuple(history, config, order), {
      seed: 20261220,
      numRuns: ALL ? 12 : 1,
    })) {
      const w = new World(t, { config: { ...settings, check: '! grep -q 3 index.html' } });
      const files = TREES.flatMap((tree) => [
        [`${tree}/index.html`, '0'],
        [`${tree}/same`, 'same'],
      ]);
      const commits = [
        w.commit({ '.pegit.json': '{"entries": ["**/index.html"]}', ...Object.fromEntries(files) }),
      ];
      const tags = steps.map((change, i) => {
        const bad = change.kind === 'bad' ? link('/') : null;
        commits.unshift(w.commit({ [`${change.tree}/index.html`]: change.text, 'b c/bad': bad }));
        return makeTag(w, change, commits[bad ? 0 : change.back] ?? commits[0], i);
      });
      for (const batch of [0, 1, 2, 3]) {
        const names = tags.filter((name, i) => name && steps[i].batch === batch);
        if (names.length > 0 && w.push(...names).status !== 0) {
          // What the gate refuses comes in by the back door.
          const refspecs = names.map((name) => `refs/tags/${name}:refs/tags/${name}`);
          w.hostGit('fetch', '--no-tags', w.work, ...refspecs);
          w.peghook('sync');
        }
        const before = TREES.map((tree) => w.index(tree)[0]);
        MISHAPS[mishaps[batch]](w, settings);
        t.strictSame(
          TREES.map((tree) => w.index(tree)[0]),
          before,
          mishaps[batch],
        );
      }
      w.peghook('sync');
      t.ok(listing(w.root).length > 0);
      t.strictSame(listing(w.root), w.rebuilt(), 'the same root', { steps, settings });
    }
  },
);
