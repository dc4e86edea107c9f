import t from 'tap';
import {
  parseRevisionMessage,
  parseTrailers,
  releaseMatcher,
  retractedBy,
  tagKind,
} from '../../src/model/tags.js';
import { refusalOf } from '../helpers/refusals.js';

const REVISION = 'ab'.repeat(16);

t.test('the kind of a tag, by its name', async (t) => {
  const isRelease = await releaseMatcher(['v*', '{live,prod}/**'], false);
  for (const [name, kind] of [
    [REVISION, 'revision'],
    [REVISION.slice(1), undefined],
    [REVISION.toUpperCase(), undefined],
    ['retract/anything', 'retraction'],
    ['deploy/1', 'release'],
    ['x/deploy/1', undefined],
    ['v1', 'release'],
    ['v1/x', undefined],
    ['prod/a/b', 'release'],
    ['live-x', undefined],
    ['preview/x', undefined],
  ])
    t.equal(tagKind(name, isRelease), kind, name);
  t.equal(tagKind('preview/x', await releaseMatcher([], true)), 'release', 'with previews');
});

t.test('the trees that a release names', async (t) => {
  for (const [message, requests] of [
    ['Release', []],
    ['A Tree: a', []],
    ['Tree: ./a/', [{ tree: 'a' }]],
    ['tree:a\n\nNotes.', [{ tree: 'a' }]],
    ['Tree: " a\\n"', [{ tree: ' a\n' }]],
    ['Tree: a\r\nTree: b\r\nEntry: x.html\r\n', [{ tree: 'a' }, { tree: 'b', entry: 'x.html' }]],
  ])
    t.strictSame(parseTrailers(message), requests, JSON.stringify(message));
});

t.test('the message of a revision tag, and the name of a retraction', async (t) => {
  for (const message of ['s\n\nindex.html\n', './s/\r\n\r\nindex.html'])
    t.strictSame(parseRevisionMessage(message), { tree: 's', entry: 'index.html' });
  t.equal(retractedBy(`retract/${REVISION}`), REVISION);
});

t.test('tags that are refused', async (t) => {
  for (const [parse, text, cause] of [
    [parseTrailers, 'Entry: a.html', /no Tree: of its own/],
    [parseTrailers, 'Tree: a\nEntry: x\nEntry: y', /Entry: y has no Tree: of its own/],
    [parseTrailers, 'Tree: ', /trailer is empty/],
    [parseTrailers, 'Tree: a\nTree: ./a/', /names the tree a twice/],
    [parseRevisionMessage, undefined, /must be annotated/],
    [parseRevisionMessage, 'hello', /message is malformed/],
    [parseRevisionMessage, 's\nindex.html', /message is malformed/],
    [parseRevisionMessage, 's\n\nindex.html\n\nNotes.', /message is malformed/],
    [retractedBy, 'retract/abc', /abc is not a revision/],
  ])
    t.match(await refusalOf(() => parse(text)), cause, JSON.stringify(text));
});
