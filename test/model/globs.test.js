// Both kinds of glob, against what bash expands in a real folder.
import { spawnSync } from 'node:child_process';
import t from 'tap';
import { assetPattern } from '../../src/sites/assets.js';
import { globMatcher, literalGlob } from '../../src/model/globs.js';
import { needs } from '../helpers/needs.js';
import { World } from '../helpers/world.js';

const FOLDERS = ['a', '_a', 'b', '.b', 'a/c', 'a (1)', '[b]', 'é', 'é'.normalize('NFD')];
const PATHS = ['', ...FOLDERS.map((folder) => `${folder}/`)].flatMap((folder) =>
  ['b.png', 'bb.jpg', 'bxpng', 'é.png'].map((name) => folder + name),
);
const STARTS = ['', '*/', '**/', 'a/', 'a/**/', '[!_]*/', '[a-z]/', '?/', '{a,b}/', 'a (1)/', 'é/'];
const GLOBS = STARTS.flatMap((start) =>
  ['*', '**', '*.png', '?.png', 'b*.{png,jpg}', '[!b]*'].map((end) => start + end),
);

t.test('globs mean what they do in bash', needs('bash'), async (t) => {
  const w = new World(t, { install: false });
  const top = `${w.dir}/files`;
  w.write(Object.fromEntries(PATHS.map((path) => [path, ''])), top);
  for (const glob of GLOBS) {
    const script = `for f in ${glob.replace(/[ ()]/g, '\\$&')}; do [ ! -f "$f" ] || echo "$f"; done`;
    const args = ['-O', 'globstar', '-O', 'dotglob', '-c', script];
    const { stdout } = spawnSync('bash', args, { cwd: top, env: w.env, encoding: 'utf8' });
    const expected = PATHS.filter((path) => stdout.split('\n').includes(path));
    const asset = new RegExp(`^${assetPattern({ immutable: [], assets: [glob] })}$`, 'u');
    const matches = [await globMatcher([glob]), (path) => asset.test(path)];
    t.ok(expected.length > 0);
    t.strictSame(
      matches.map((test) => PATHS.filter(test)),
      [expected, expected],
      glob,
    );
  }
});

t.test('a literal glob matches its own text, and no other', async (t) => {
  const texts = [
    'a',
    'b',
    '[a]',
    '[!a]',
    '(a|b)',
    '{a,b}',
    '*',
    '?',
    '!a',
    '@(a)',
    '+(a)',
    '"a"',
    'a+',
  ];
  for (const text of texts)
    t.strictSame(texts.filter(await globMatcher([literalGlob(text)])), [text]);
});
