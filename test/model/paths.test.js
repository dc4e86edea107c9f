import t from 'tap';
import { checkEntryPath, checkPath, checkTreePath, tidy } from '../../src/model/paths.js';
import { refusalOf } from '../helpers/refusals.js';

const folders = (count) => Array(count).fill('x'.repeat(250)).join('/');

t.test('paths in a revision', async (t) => {
  for (const [name, path, expected] of [
    ['a plain path', 'a/b.html', 'accepted'],
    ['dots in a name', '..a/b../...', 'accepted'],
    ['a name that starts like .git', '.gitignore', 'accepted'],
    ['a name of 255 bytes', 'x'.repeat(255), 'accepted'],
    ['a path of 3,011 bytes', folders(12), 'accepted'],
    ['an absolute path', '/s', /absolute, so it leaves its place/],
    ['a path that climbs out', '../s', /leaves its place/],
    ['a path that climbs and returns', 'a/../a', /leaves its place/],
    ['a dot as a name', 'a/./b', /leaves its place/],
    ['an empty name', 'a//b', /leaves its place/],
    ['a NUL', 'a\0b', /leaves its place/],
    ['.git, in any case', 'a/.GiT/b', /a\/\.GiT has a \.git component/],
    ['a name of 256 bytes in 128 letters', 'é'.repeat(128), /too long/],
    ['a path of 3,262 bytes', folders(13), /too long/],
  ]) {
    for (const check of [checkPath, checkTreePath, checkEntryPath])
      t.match(await refusalOf(() => check(path)), expected, `${check.name}: ${name}`);
  }
});

t.test('what only a tree or only an entry may not be', async (t) => {
  for (const [check, path, expected] of [
    [checkTreePath, '.', 'accepted'],
    [checkTreePath, 'new\nline', 'accepted'],
    [checkTreePath, 'a/.peghook-sites', 'accepted'],
    [checkTreePath, '.peghook', /staging folder/],
    [checkTreePath, 'a/.PegHook/b', /staging folder/],
    [checkTreePath, '.peghook-sites/a', /keeps for sites/],
    [checkEntryPath, '.', /leaves its place/],
    [checkEntryPath, 'new\nline', /line break/],
    [checkEntryPath, 'a\r', /line break/],
  ])
    t.match(await refusalOf(() => check(path)), expected, `${check.name}: ${JSON.stringify(path)}`);
});

t.test('paths as people type them', async (t) => {
  for (const [typed, path] of [
    ['./docs/', 'docs'],
    ['././a/b//', 'a/b'],
    ['./', '.'],
    ['', '.'],
    ['/', '/'],
    ['../a', '../a'],
  ])
    t.equal(tidy(typed), path, JSON.stringify(typed));
});
