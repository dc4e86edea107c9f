import t from 'tap';
import { checkoutPaths } from '../../src/model/checkout-paths.js';
import { ancestorCounter } from '../../src/model/refs.js';
import { isPlainUrl, resolveUrl } from '../../src/model/submodule-url.js';
import { World } from '../helpers/world.js';

t.test('ancestors are counted as git counts them', async (t) => {
  const w = new World(t, { install: false });
  const tree = w.git('write-tree');
  const commits = [];
  for (const parents of [[], [0], [0], [1, 2], [3], [], [2, 5], [4, 6], [7]]) {
    commits.push(
      w.git('commit-tree', '-m', 'x', tree, ...parents.flatMap((i) => ['-p', commits[i]])),
    );
  }
  const count = ancestorCounter(
    w.git('rev-list', '--parents', '--topo-order', '--reverse', commits.at(-1)),
  );
  t.strictSame(
    commits.map(count),
    commits.map((commit) => w.git('rev-list', '--count', commit) - 1),
  );
});

t.test('relative submodule URLs resolve as git resolves them', async (t) => {
  const w = new World(t, { install: false });
  w.git('update-index', '--add', '--cacheinfo', `160000,${'1'.repeat(40)},lib`);
  for (const base of [
    '/srv/git/site.git',
    'https://example.com/a/site.git/',
    'git@example.com:a/site.git',
    'example.com:site.git',
  ]) {
    for (const url of ['../lib.git', './lib', '.././x/lib/']) {
      w.git('remote', 'set-url', 'origin', base);
      w.write({ '.gitmodules': `[submodule "lib"]\npath = lib\nurl = ${url}\n` });
      w.run(['git', 'config', '--remove-section', 'submodule.lib']);
      w.git('submodule', 'init');
      t.equal(resolveUrl(url, base), w.git('config', 'submodule.lib.url'));
    }
  }
});

t.test('a URL that could slip past a glob is not plain', async (t) => {
  const plain = [
    '/srv/a b.git',
    'https://example.com/a%20b.git',
    'git@example.com:a/b',
    'ssh://example.com:22/a',
  ];
  const sly = [
    'a/b',
    '-x:y',
    'ext::x',
    '/a/../b',
    'file:///a/%2E%2e/b',
    'example.com:../b',
    'https://example.org#.example.com/',
    resolveUrl('../../../x', 'https://example.com/a'),
  ];
  t.strictSame([...plain, ...sly].filter(isPlainUrl), plain);
});

t.test('a checkout names a folder whole only where that is cheap, and hides nothing', async (t) => {
  const files = (needed) =>
    Array.from({ length: 20_000 }, (_, i) => ({
      path: `s/${i % 2}/${i}`,
      size: 1,
      needed: needed(i),
    }));
  t.strictSame(
    checkoutPaths(
      's',
      files(() => true),
      [],
    ),
    ['s'],
  );
  t.strictSame(
    checkoutPaths(
      's',
      files((i) => i < 2),
      [],
    ),
    ['s/0/0', 's/1/1'],
  );
  t.strictSame(
    checkoutPaths(
      's',
      files(() => true),
      ['s/huge'],
    ),
    ['s/0', 's/1'],
  );
});
