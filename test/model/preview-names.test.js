import t from 'tap';
import { buildMessage, originIn } from '../../src/model/builds.js';
import { labelOf, nameIn, nameRefusal, previewsByLabel } from '../../src/model/preview-names.js';

t.test('labels', async (t) => {
  for (const [name, label] of [
    ['pr-12', 'pr-12'],
    ['Fix/Login_Page', 'fix-login-page'],
    ['--a..b--', 'a--b'],
    ['café 😀 x', 'caf----x'],
    [`${'a'.repeat(62)}/b`, 'a'.repeat(62)],
    ['../', ''],
  ])
    t.equal(labelOf(name), label, name);
});

t.test('names that are refused', async (t) => {
  for (const [name, cause, others] of [
    ['日本', /no letter a to z/],
    ['', /no letter a to z/],
    ['8f992f65', /looks like a revision/],
    [`/${'A'.repeat(32)}`, /looks like a revision/],
    ['x'.repeat(256), /over 255/],
    ['a-b', /the preview a\/b has/, ['c', 'a/b']],
  ])
    t.match(nameRefusal(name, others)?.message, cause, name.slice(0, 40));
  for (const name of ['1234567', 'a/b', 'f'.repeat(40)])
    t.equal(nameRefusal(name, ['a/b']), undefined, name);
});

t.test('the preview that a label leads to', async (t) => {
  // Newest first. One with a ! could not be published.
  for (const [names, expected] of [
    ['a b a', 'a:0 b:1'],
    ['a! a', 'a:1'],
    ['a!', ''],
    ['a-b a/b', 'a-b:1'],
    ['a/b a-b a/b', 'a-b:0'],
    ['deadbeef', ''],
  ]) {
    const previews = names
      .split(' ')
      .map((word, at) => ({ name: word.replace('!', ''), word, at }));
    const found = previewsByLabel(previews, ({ word }) => !word.endsWith('!'));
    t.equal(
      [...found]
        .map(([label, { at }]) => `${label}:${at}`)
        .sort()
        .join(' '),
      expected,
      names,
    );
  }
});

t.test('a name stays text in a tag, and a note cannot pass for one', async (t) => {
  const target = { tree: '.', entry: 'index.html' };
  for (const name of ['a b', ' a', 'a\nTree: x', '"a', undefined]) {
    const message = buildMessage({ note: 'Name: other\nFolder: x' }, target, name);
    t.strictSame([nameIn(message), originIn(message).folder], [name, undefined]);
  }
  t.equal(nameIn('Try it\r\n\r\nname: Fix/1\r\n'), 'Fix/1');
});
