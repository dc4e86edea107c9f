import t from 'tap';
import { linkFollower } from '../../src/model/links.js';
import { refusalOf } from '../helpers/refusals.js';

/** Follows the link `l` of the tree `s`, whose submodule `lib` was not looked into. */
const follow = (links) => linkFollower('s', new Map(Object.entries(links)), ['lib'])('l');

/** `l`, and further links that each lead to the next, and the last to `end`. */
const chain = (length) =>
  Object.fromEntries(
    Array.from({ length }, (_, i) => [i ? `l${i}` : 'l', i + 1 < length ? `l${i + 1}` : 'end']),
  );

t.test('links that stay in their tree', async (t) => {
  for (const [name, links, path] of [
    ['to a file', { l: 'a/page.html' }, 'a/page.html'],
    ['to the top', { l: 'a/..' }, '.'],
    ['through another', { l: 'a/up/a/up/x', 'a/up': '..' }, 'x'],
    ['.. applies to where a link led', { l: 'deep/../x', deep: 'a/b' }, 'a/x'],
    ['through 40 links', chain(40), 'end'],
    ['into a submodule, where the end is unknown', { l: 'lib/x' }, undefined],
  ])
    t.equal(follow(links), path, name);
});

t.test('links that are refused', async (t) => {
  for (const [name, links, cause] of [
    ['an absolute link', { l: '/etc' }, /s\/l links to \/etc, an absolute/],
    ['out, and back in', { l: '../s' }, /s\/l links to \.\.\/s, outside/],
    ['out through another', { l: 'a/up/..', 'a/up': '..' }, /s\/l links to a\/up\/\.\., outside/],
    ['to an absolute link', { l: 'a', a: '/' }, /s\/l links to a, an absolute/],
    ['to itself', { l: 'l' }, /s\/l links to l, which loops/],
    ['two that name each other', { l: 'b', b: 'l' }, /s\/l links to b, which loops/],
    ['through 41 links', chain(41), /which loops/],
    ['an empty target', { l: '' }, /not a path/],
    ['a NUL', { l: 'a\0' }, /not a path/],
  ])
    t.match(await refusalOf(() => follow(links)), cause, name);
});
