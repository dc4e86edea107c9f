import t from 'tap';
import { listTrees } from '../../src/content/list-trees.js';
import { Repository } from '../../src/git/repository.js';
import { World } from '../helpers/world.js';

const pathsOf = ({ files }) => files.map(({ path }) => path).join(' ');
const inBrief = ({ kind, listing }) =>
  listing ? `+${pathsOf(listing.added)} -${pathsOf(listing.removed)}` : kind;

t.test('each tree of a commit gets a result of its own', async (t) => {
  const w = new World(t, { install: false });
  const first = { a: '1', 'in/b': '', 'in/log': '' };
  const rule = { '.gitattributes': 'log export-ignore\n' };
  // The tree, what it has beside `first`, what changes, and the results with and without a base.
  const cases = [
    ['same', {}, {}, '+ -', '+a in/b in/log -'],
    ['edit', {}, { a: '2', in: null }, '+a -a in/b in/log', '+a -'],
    ['new-rule', {}, rule, 'diffIsNotEnough', '+.gitattributes a in/b -'],
    ['old-rule', rule, { log: '', c: '' }, '+c -', '+.gitattributes a c in/b -'],
    ['lost-rule', rule, { '.gitattributes': null }, 'diffIsNotEnough', '+a in/b in/log -'],
    ['huge-rule', {}, { '.gitattributes': '#'.repeat(2 ** 20 + 1) }, 'diffIsNotEnough', 'failed'],
  ];
  const many = Array.from({ length: 501 }, (_, i) => String(1000 + i));
  const large = Object.fromEntries(many.map((name) => [name, '']));
  cases.push(['large', {}, large, `+${many.join(' ')} -`, `+${many.join(' ')} a in/b in/log -`]);
  const repo = await Repository.openBare(`${w.work}/.git`);
  t.teardown(() => repo.close());
  const list = async (commit, bases = []) => {
    const { tree: top } = await repo.objects.commit(commit);
    const requests = cases.map(([tree], i) => ({ tree, maxFiles: 10, base: bases[i]?.listing }));
    return listTrees({ objects: repo.objects, commit, top }, requests);
  };

  for (const [tree, more] of cases) w.write({ ...first, ...more }, `${w.work}/${tree}`);
  const bases = await list(w.commit());
  for (const [tree, , change] of cases) w.write(change, `${w.work}/${tree}`);
  const commit = w.commit();
  const [diffs, wholes] = [await list(commit, bases), await list(commit)];

  for (const [i, [tree, , , byDiff, whole]] of cases.entries()) {
    t.strictSame([inBrief(diffs[i]), inBrief(wholes[i])], [byDiff, whole], tree);
    if (diffs[i].listing)
      t.strictSame(diffs[i].listing.weight, wholes[i].listing.weight, 'both weigh the same');
  }
});
