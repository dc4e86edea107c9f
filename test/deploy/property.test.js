import fc from 'fast-check';
import t from 'tap';
import { listing } from '../helpers/disk.js';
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
  const message = { revision: `${tree}\n\nindex.html\n`, trailer: `Tree: ${tree}` }[kind];
  return w.tag({ name, message, at, date: 1_700_000_000 + 100 * date });
}

t.test('any order and batching of pushes gives the root that one rebuild gives', async (t) => {
  const history = fc.array(step, { minLength: 6, maxLength: 10 });
  const config = fc.record({ keep: fc.constantFrom(null, 1, 2), latestLink: fc.boolean() });
  for (const [steps, settings] of fc.sample(fc.tuple(history, config), {
    seed: 20261220,
    numRuns: 6,
  })) {
    const w = new World(t, { config: settings });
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
      if (names.length === 0 || w.push(...names).status === 0) continue;
      // What the gate refuses comes in by the back door.
      w.hostGit(
        'fetch',
        '--no-tags',
        w.work,
        ...names.map((name) => `refs/tags/${name}:refs/tags/${name}`),
      );
      w.peghook('sync');
    }
    t.ok(listing(w.root).length > 0);
    t.strictSame(listing(w.root), w.rebuilt(), 'the same root', { steps, settings });
  }
});
