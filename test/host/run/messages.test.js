import t from 'tap';
import {
  describeEvents,
  describeNotLive,
  describePending,
  statusLine,
  summarize,
} from '../../../src/host/run/messages.js';

const SITE = 'https://example.com';
const event = (outcome, more) => ({ outcome, tree: 'docs', revision: 'R', ...more });

t.test('the lines and the summary for what a run did', async (t) => {
  for (const [events, lines, summary] of [
    [[], [], 'up to date'],
    [[event('check'), event('afterDeploy')], [], 'up to date'],
    [[event('published'), event('live')], ['live docs/R'], '1 revision published'],
    [[event('live', { tree: '.', url: SITE })], [`live R at ${SITE}`], '1 tree updated'],
    [[event('published'), event('indexed')], ['published docs/R'], '1 revision published'],
    [
      [event('published'), event('previewed', { url: SITE })],
      [`preview docs/R at ${SITE}`],
      '1 revision published',
    ],
    [
      [event('published', { revision: 'old' }), event('published'), event('live')],
      ['live docs/R', 'published docs/old'],
      '2 revisions published',
    ],
    [[event('indexed')], ['rewrote the index of docs'], '1 tree updated'],
    [[event('indexed', { revision: undefined })], ['removed the index of docs'], '1 tree updated'],
    [[event('indexed'), event('removed')], ['removed docs/R'], '1 tree updated, 1 removed'],
    [[event('linked')], ['updated the latest link of docs'], '1 tree updated'],
    [[event('served', { url: SITE })], [`updated the site ${SITE}`], '1 tree updated'],
    [[event('live'), event('served', { url: SITE })], ['live docs/R'], '1 tree updated'],
    [[event('repaired', { detail: 'a/b' })], ['repaired docs/R/a/b'], '1 path repaired'],
    [[event('repaired', { tree: '.', detail: '.' })], ['repaired R'], '1 path repaired'],
    [[event('mirrored', { detail: 'rsync:m' })], ['sent docs/R to rsync:m'], '1 mirrored'],
  ]) {
    const name = events.map(({ outcome }) => outcome).join(', ') || 'nothing';
    t.strictSame([describeEvents(events).flat(), summarize(events)], [lines, summary], name);
  }
});

t.test('the status line', async (t) => {
  for (const [totals, line] of [
    [{}, 'ok: done'],
    [{ notLive: [] }, 'ok: done'],
    [{ warnings: 1 }, 'ok: done; 1 warning (see above)'],
    [{ notLive: ['v1', 'v1'] }, 'ok: done; v1 is not live (see above)'],
    [
      { notLive: ['v1', 'v2'], warnings: 2 },
      'ok: done; 2 tags are not live, 2 warnings (see above)',
    ],
    [{ errors: 2, warnings: 1 }, 'failed: 2 errors (see above)'],
    [
      { errors: 1, notLive: [] },
      'failed: 1 error in this push (see above); its tags are stored, and peghook sync tries again',
    ],
  ])
    t.equal(statusLine({ summary: 'done', errors: 0, warnings: 0, ...totals }), line);
});

t.test('why a pushed tag is not live', async (t) => {
  // In 2100, so that the cure's date follows from the newer tag's, and not from the clock.
  const date = 4_102_444_800;
  const deployTag = { tag: 'v1', commit: 'c'.repeat(40), date };
  const target = { tree: 'my docs', revision: 'R', entry: 'index.html' };
  const command = (flag) =>
    `  to make it live, make this tag and push it: GIT_COMMITTER_DATE='@${date + 1} +0000' git tag ${flag} ` +
    `-m 'Tree: my docs' -m 'Entry: index.html' deploy/21000101-000001-R cccccccccccc`;
  const newer = { tag: 'v2', date };
  for (const [notLive, sign, why, cure] of [
    [
      { deployTag },
      false,
      'its revision is retracted',
      '  deploy other content, or have the admin delete retract/R on the host',
    ],
    [{ deployTag: { ...deployTag, date: 1 }, newer }, false, 'v2 is newer', command('-a')],
    [
      { deployTag, newer },
      true,
      'v2 has the same date, and wins by its history or its name',
      command('-s'),
    ],
  ])
    t.strictSame(describeNotLive({ ...notLive, target }, sign), [
      `v1 is not live in my docs: ${why}`,
      cure,
    ]);
});

t.test('pending work', async (t) => {
  const [tree, revision] = ['docs', 'R'];
  for (const [pending, line] of [
    [{ what: 'branch', branch: 'main' }, 'tag and deploy the branch main'],
    [{ what: 'revision', tree, revision }, 'publish docs/R'],
    [{ what: 'index', tree }, 'update the index of docs'],
    [{ what: 'latest', tree }, 'update the latest link of docs'],
    [{ what: 'site', tree, url: SITE }, `update the site ${SITE}`],
    [{ what: 'removal', tree: '.', revision }, 'remove R'],
    [{ what: 'afterDeploy', tree, revision }, 'run afterDeploy for docs/R'],
    [{ what: 'mirror', tree, mirror: 'rsync:m' }, 'send docs to rsync:m'],
  ])
    t.equal(describePending(pending), line);
});
