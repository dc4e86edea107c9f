import t from 'tap';
import { remoteViewOf } from '../../src/peg/remote/view.js';

/** Tags from words, oldest first: `A` deploys the revision A of the tree `s`, and `-A` retracts it. They are named t1, t2, ... */
const tagsOf = (words) =>
  words
    .split(' ')
    .filter(Boolean)
    .map((word, i) => ({
      tag: `t${i + 1}`,
      commit: `c${i + 1}`,
      date: i + 1,
      targets: word.startsWith('-') ? [] : [{ tree: 's', revision: word, entry: 'index.html' }],
      retracts: word.startsWith('-') ? word.slice(1) : undefined,
    }));

/** `kept` is the index of `s`, as in `B@t2 A`: each revision, with its tag if it has one. */
function reportOf(kept, failed = []) {
  const lines = (kept.match(/\S+/g) ?? []).map((word) => {
    const [revision, tag] = word.split('@');
    return { revision, tag, entry: 'index.html' };
  });
  return { trees: lines.length > 0 ? [{ tree: 's', kept: lines }] : [], failed };
}

const viewOf = (deployTags, report) => remoteViewOf({ deployTags, report });

const show = ({ revision, tag }) => (tag ? `${revision}@${tag}` : revision);

t.test('what is live, and what a rollback would choose', async (t) => {
  const failedB = [{ what: 'revision', tag: 't2', revision: 'B' }];
  for (const [name, tags, report, live, earlier] of [
    ['with no report, the newest tag', 'A B C', undefined, 'C@t3', 'B@t2 A@t1'],
    ['a rollback lists its revision once', 'A B A', undefined, 'A@t3', 'B@t2'],
    ['a retracted revision is left out', 'A B -B', undefined, 'A@t1', ''],
    ['a retraction holds whatever its date', '-B A B', undefined, 'A@t2', ''],
    ['all are retracted', 'A -A', undefined, undefined, ''],
    ['the report outranks the tags', 'A B', reportOf('A@t1'), 'A@t1', 'B@t2'],
    ['expired revisions follow the kept', 'A B C', reportOf('C@t3 A@t1'), 'C@t3', 'A@t1 B@t2'],
    ['a failed revision is no choice', 'A B', reportOf('A@t1', failedB), 'A@t1', ''],
    ['nor is a skipped tag', 'A B', reportOf('A@t1', [{ what: 'tag', tag: 't2' }]), 'A@t1', ''],
    ['the host has published nothing', 'A', reportOf(''), undefined, 'A@t1'],
    ['the host keeps a revision with no tag', '', reportOf('B A@t1'), 'B', 'A@t1'],
  ]) {
    const tree = viewOf(tagsOf(tags), report).trees.get('s');
    t.strictSame(
      [tree.live && show(tree.live), tree.earlier.map(show).join(' ')],
      [live, earlier],
      name,
    );
  }
});

t.test('a reported revision has its tag, if that was read', async (t) => {
  const tags = tagsOf('A');
  const { live, earlier } = viewOf(tags, reportOf('B@unread A@t1')).trees.get('s');
  t.strictSame([live.deployTag, earlier[0].deployTag], [undefined, tags[0]]);
});

t.test('only a tag or a revision counts as failed', async (t) => {
  const failed = [
    { what: 'tag', tag: 't9' },
    { what: 'revision', tag: 't2', revision: 'B' },
    { what: 'afterDeploy', tag: 't1', revision: 'A' },
    { what: 'mirror', tree: 's' },
  ];
  const view = viewOf(tagsOf('A B -C'), reportOf('A@t1', failed));
  t.strictSame([[...view.failed], [...view.retracted]], [['t9', 'B'], ['C']]);
});
