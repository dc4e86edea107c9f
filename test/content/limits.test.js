// Small pushes that stand for a huge number of files.
import t from 'tap';
import { listing } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { blob, bomb, page, rawTree, tagSite, tagTree } from '../helpers/objects.js';
import { World } from '../helpers/world.js';

t.test('a billion files are refused within 300 MB', needs('/usr/bin/time'), async (t) => {
  const w = new World(t);
  const empty = ['40000', rawTree(w, [])];
  const site = ['40000', rawTree(w, [['40000', 'b', bomb(w, 10, 5)], page(w)])];
  const rule = ['100644', '.pegit.json', blob(w, '{"entries": ["**/x"]}')];
  const tags = {
    'in a tree': tagSite(w, [['40000', 'b', bomb(w, 10, 9)], page(w)]),
    'in narrow folders': tagSite(w, [['40000', 'b', bomb(w, 2, 30)], page(w)]),
    'as empty folders': tagSite(w, [['40000', 'b', bomb(w, 10, 9, empty)], page(w)]),
    'with long names': tagSite(w, [['40000', 'b', bomb(w, 10, 9, undefined, 250)], page(w)]),
    'over many trees': tagTree(w, [['40000', 'b', bomb(w, 10, 4, site)]]),
    'when searched': tagTree(w, [['40000', 'b', bomb(w, 10, 9)]]),
    'when searched by a glob': tagTree(w, [rule, ['40000', 'b', bomb(w, 2, 30)]]),
  };
  for (const [name, tag] of Object.entries(tags)) {
    const { status, out } = w.run([
      '/usr/bin/time',
      '-f',
      'peak %M kB, %e s',
      'git',
      'push',
      'origin',
      tag,
    ]);
    t.match(
      { status, out },
      { status: 1, out: /too many files/ },
      `${name}: ${/peak.*/.exec(out)}`,
    );
    t.ok(Number(/peak (\d+)/.exec(out)[1]) < 300_000);
  }
  w.smuggle();
  t.equal(w.recover().out.match(/too many files/g).length, 7);
  t.strictSame(listing(w.root), []);

  const beside = tagTree(
    w,
    [
      ['40000', 'b', bomb(w, 10, 9)],
      ['40000', 's', rawTree(w, [page(w)])],
    ],
    'Tree: s',
  );
  t.equal(w.push(beside).verdict, 'ok', 'outside the named tree they are never read');
});

t.test("a tag's limit counts what its revisions share with their predecessors", async (t) => {
  const w = new World(t);
  // Each link counts as 64 files, so a tree has 410,000. The limit is 500,000, and four times that for a tag.
  const longLink = ['120000', blob(w, 'x'.repeat(4095))];
  const heavy = ['40000', '0', bomb(w, 80, 2, longLink, 2)];
  const trees = (text) =>
    [...'abcde'].map((name) => [
      '40000',
      name,
      rawTree(w, [heavy, ['100644', 'index.html', blob(w, text)]]),
    ]);
  const release = (text, names) =>
    w.push(tagTree(w, trees(text), [...names].map((name) => `Tree: ${name}`).join('\n')));
  t.strictSame([release('1', 'abc').verdict, release('1', 'de').verdict], ['ok', 'ok']);
  t.match(release('2', 'abcde'), { status: 1, out: /its new content has too many files/ });
});
