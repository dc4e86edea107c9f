import t from 'tap';
import { likelyNewestFirst, newestFirst, tooFarAhead } from '../../src/model/order.js';

const tag = (name, date, ancestors) => ({ tag: name, commit: name, date, ancestors, targets: [] });
const sorted = (order, tags) => [...tags].sort(order).map(({ tag }) => tag);

t.test('tags are ordered by date, then by ancestors, then by name', async (t) => {
  for (const [name, newer, older] of [
    ['by date', tag('a', 2, 0), tag('z', 1, 9)],
    ['by ancestors', tag('a', 1, 2), tag('z', 1, 1)],
    ['by name', tag('b', 1, 1), tag('a', 1, 1)],
    ['by the bytes of the name', tag('deploy/9', 1), tag('deploy/10', 1)],
    ['on one commit', tag('b', 1), { ...tag('a', 1, 5), commit: 'b' }],
  ])
    t.strictSame(sorted(newestFirst, [older, newer]), [newer.tag, older.tag], name);
  t.strictSame(
    sorted(likelyNewestFirst, [tag('deploy/9', 1), tag('deploy/10', 1)]),
    ['deploy/10', 'deploy/9'],
    'as a person expects',
  );
});

t.test("dates ahead of the host's clock", async (t) => {
  const now = 1_700_000_000;
  for (const [name, one, newest, isRefused] of [
    ['10 minutes', tag('a', now + 600), 0, false],
    ['a second more', tag('a', now + 601), 0, true],
    ['just after a tag that has counted', tag('a', now + 5010), now + 5000, false],
    ['further after it', tag('a', now + 5011), now + 5000, true],
    ['a retraction', { ...tag('a', now + 86400), retracts: 'x' }, 0, false],
  ])
    t.equal(Boolean(tooFarAhead(one, now, newest)), isRefused, name);
});
