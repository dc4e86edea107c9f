import t from 'tap';
import { Repository } from '../../src/git/repository.js';
import { Budget, walk, walkDiff, weigh } from '../../src/git/walk.js';
import { World } from '../helpers/world.js';

const entry = (kind, name = 'a') => ({ name, kind });
const names = (folders) =>
  folders.map(({ path, entries }) => `${path}: ${entries.map(({ name }) => name).join(' ')}`);

t.test('a long path weighs more', async (t) => {
  const cases = [
    ['nothing', [], [0, 0]],
    ['a file and a folder', [entry('file'), entry('folder')], [1, 1]],
    ['a link and a submodule', [entry('link'), entry('submodule')], [2, 0]],
    ['256 characters', [entry('file', 'a'.repeat(254))], [1, 0]],
    ['257 characters', [entry('file', 'a'.repeat(255))], [2, 0]],
  ];
  for (const [what, entries, weight] of cases)
    t.strictSame(weigh({ path: 's', entries }), weight, what);
});

t.test('a budget', async (t) => {
  const cases = [
    ['is never below the default limit', 10, [500_000, 500_000], true],
    ['counts files', 10, [500_001, 0], false],
    ['counts folders', 10, [0, 500_001], false],
    ['follows a higher limit', 600_000, [600_000, 0], true],
    ['may have no limit', Infinity, [1e9, 1e9], true],
  ];
  for (const [what, maxFiles, weight, fits] of cases) {
    const spend = () => new Budget('the tree s', maxFiles).spend(...weight);
    if (fits) t.doesNotThrow(spend, what);
    else t.throws(spend, /the tree s has too many files/, what);
  }

  const tag = Budget.forTag(10);
  for (let i = 0; i < 4; i++) new Budget('a tree', 10, tag).spend(500_000, 0);
  t.throws(
    () => new Budget('a tree', 10, tag).spend(1, 0),
    /its new content/,
    'is shared by a tag',
  );
});

t.test('walks', async (t) => {
  const w = new World(t, { install: false });
  const treeOf = (files) => w.git('rev-parse', `${w.commit(files)}^{tree}`);
  const before = treeOf({ 'same/a': '', 'both/a': '1', 'both/b': '', 'old/in/a': '', 'x/a': '' });
  const id = treeOf({ 'both/a': '2', old: null, 'new/in/a': 'new', x: 'a file' });
  const repo = await Repository.openBare(`${w.work}/.git`);
  t.teardown(() => repo.close());
  const budget = () => new Budget('it', Infinity);

  const spent = budget();
  const found = await walk(repo.objects, [{ path: '.', id }], spent, ({ path }) => path !== 'same');
  t.strictSame(names(found), ['.: both new same x', 'both: a b', 'new: in', 'new/in: a']);
  t.strictSame(spent.spent, [4, 4]);

  const budgets = { added: budget(), removed: budget() };
  const { added, removed } = await walkDiff(repo.objects, { path: '.', id, before }, budgets);
  t.strictSame(names(added), ['.: both new x', 'both: a', 'new: in', 'new/in: a']);
  t.strictSame(names(removed), ['.: both old x', 'both: a', 'old: in', 'x: a', 'old/in: a']);

  const wide = Object.fromEntries(Array.from({ length: 300 }, (_, i) => [`wide/${i}/in/a`, '']));
  const top = { path: 'wide', id: w.git('rev-parse', `${treeOf(wide)}:wide`) };
  t.equal((await walk(repo.objects, [top], budget())).length, 601, 'more than one batch');
});
