import fs from 'node:fs';
import t from 'tap';
import { Repository } from '../../src/git/repository.js';
import { Refusal, TooMuchToRead } from '../../src/model/problem.js';
import { RecordStore } from '../../src/system/records.js';
import { foldersWithNoEntry } from '../../src/tags/skipped-folders.js';
import { fromCache, toCache } from '../../src/tags/tag-cache.js';
import { TagReader } from '../../src/tags/tag-reader.js';
import { World } from '../helpers/world.js';

t.test('what a tag means comes back from the cache unchanged', async (t) => {
  const target = (revision, entry = 'index.html') => ({ tree: 's', revision, entry });
  const good = (tag, more) => [
    tag,
    { tag, commit: 'c', date: 5, ancestors: undefined, targets: [], ...more },
  ];
  const cases = [
    good('two trees', { targets: [target('r1'), target('r2')] }),
    good('a repeated revision', { targets: [target('r1')] }),
    good('that revision with another entry', { targets: [target('r1', 'other.html')] }),
    good('no ancestors', { ancestors: 0 }),
    good('a retraction', { retracts: 'r1' }),
    good('a named preview', { name: 'x' }),
    ['refused', new Refusal('cause', 'cure')],
    ['too large', new TooMuchToRead('cause', 'cure')],
  ];
  const cache = toCache(new Map(cases.map(([name, meaning]) => [name, { id: name, meaning }])));
  const read = fromCache(JSON.parse(JSON.stringify(cache)));
  for (const [name, meaning] of cases) {
    t.strictSame(read.get(name), { id: name, meaning }, name);
    t.equal(read.get(name).meaning.constructor, meaning.constructor);
  }
  t.equal(cache.targets.length, 3, 'a repeated target is stored once');
  t.equal(fromCache(undefined).size, 0);
});

t.test('the outermost folders with no entry are noted, with the weight of all below', async (t) => {
  const folder = (path, ...kinds) => ({
    path,
    id: 'id',
    entries: kinds.map((kind) => ({ name: 'a', kind })),
  });
  const folders = [
    folder('.', 'folder', 'folder'),
    folder('a', 'folder', 'file'),
    folder('b', 'folder'),
    folder('a/in', 'file', 'file'),
    folder('b/in', 'file'),
  ];
  const cases = [
    [[], [], { 'id a': [3, 1], 'id b': [1, 1] }],
    [['a'], [], { 'id a/in': [2, 0], 'id b': [1, 1] }],
    [['a/in', 'b/in'], [], {}],
    [['a/in'], ['b/old', 'c'], { 'id b': [11, 21], 'id c': [10, 20] }],
  ];
  for (const [trees, paths, expected] of cases) {
    const skipped = paths.map((path) => ({ path, id: 'id', weight: [10, 20] }));
    t.strictSame(foldersWithNoEntry(new Set(trees), folders, skipped), expected, `trees: ${trees}`);
  }
});

t.test('the cache of a long history is not written for every new tag', async (t) => {
  const w = new World(t, { install: false });
  const commit = w.commit({ 's/index.html': '' });
  const repo = await Repository.openBare(`${w.work}/.git`);
  t.teardown(() => repo.close());
  const commands = Array.from(
    { length: 1002 },
    (_, i) => `tag deploy/${i}\nfrom ${commit}\ntagger A <a@b> ${1e9 + i} +0000\ndata 8\nTree: s\n`,
  );
  w.gitWith(commands.join(''), 'fast-import', '--quiet');
  const tags = [...(await repo.tags())];
  const records = new RecordStore(`${w.dir}/records`);
  const context = { repo, records, settings: { tag: ['deploy/**'], maxFiles: 10, sites: [] } };

  const cases = [
    [998, 998],
    [999, 999],
    [1000, 999],
    [1001, 1001],
    [1002, 1001],
  ];
  for (const [count, saved] of cases) {
    const reader = new TagReader(context);
    const { deployTags } = await reader.read(new Map(tags.slice(0, count)));
    reader.save();
    const stored = fs.readFileSync(`${records.folder}/cache/tags`, 'utf8').match(/"deploy\//g);
    t.strictSame([deployTags.length, stored.length], [count, saved], `${count} tags`);
  }
});
