import fs from 'node:fs';
import t from 'tap';
import { isWithin, realPath } from '../../src/system/files.js';

t.test('whether a path lies within a folder', async (t) => {
  const cases = [
    ['/a', '/a', true],
    ['/a', '/a/b', true],
    ['/a/', '/a/b', true],
    ['/', '/a', true],
    ['/a', '/ab', false],
    ['/a/b', '/a', false],
  ];
  for (const [folder, path, expected] of cases)
    t.equal(isWithin(folder, path), expected, `${path} in ${folder}`);
});

t.test('links are resolved in as much of a path as exists', async (t) => {
  const top = fs.realpathSync(t.testdir({ real: {}, link: t.fixture('symlink', 'real') }));
  const cases = [
    ['link', 'real'],
    ['link/not/there', 'real/not/there'],
    ['missing/link', 'missing/link'],
  ];
  for (const [path, expected] of cases) t.equal(realPath(`${top}/${path}`), `${top}/${expected}`);
});
