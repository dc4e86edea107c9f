import t from 'tap';
import { nameTags } from '../../src/peg/send/make-tags.js';

const [A, B] = ['a', 'b'].map((digit) => digit.repeat(32));
/** 2023-11-14 22:13:20 UTC. */
const NOW = 1_700_000_000;
const IDENTITY = `Author <author@example.com> ${NOW} +0100`;

const RELEASE_NAME = /^deploy\/20231114-221320-a{32}$/;
const PREVIEW_NAME = /^preview\/20231114-221320-a{32}-[0-9a-f]{6}$/;
const BUILD_NAME = /^deploy\/peg-build\/20231114-221320-a{32}-[0-9a-f]{6}$/;
const PREVIEWED_BUILD_NAME = /^preview\/peg-build\/20231114-221320-a{32}-[0-9a-f]{6}$/;

const target = (revision, tree = 's', entry = 'index.html') => ({ tree, revision, entry });
const tagFor = (tag, date, ...targets) => ({ tag, date, targets, commit: 'old' });

/** The tag for a request to deploy A. `pushed` are the remote's tags, by default all of the clone's. */
function named({ tags = [], pushed, bad = [], report, request, isPreview }) {
  const view = {
    deployTags: tags,
    bad: new Map(bad.map((tag) => [tag, 'refused'])),
    tagNames: new Set(pushed ?? tags.map(({ tag }) => tag)),
    previews: [],
    report,
  };
  const requests = [{ ...target(A), commit: 'new', ...request }];
  return nameTags(view, requests, IDENTITY, isPreview)[0];
}

t.test('the name and the message', async (t) => {
  const release = { tag: RELEASE_NAME, message: /^Make a+ live\n\nTree: s\nEntry: index.html\n$/ };
  const build = { build: { note: 'A note' } };
  for (const [name, given, expected] of [
    ['a new revision', {}, { tag: new RegExp(`^${A}$`), message: /^s\n\nindex.html\n$/ }],
    ['one that has had its tag', { tags: [tagFor(A, 1, target(A))] }, release],
    ['one whose name a bad tag has', { bad: [A] }, release],
    ['a line break in the tree', { request: { tree: 'a\nb' } }, { tag: RELEASE_NAME }],
    ['a retraction', { request: { retract: true } }, { tag: /^retract\/a{32}$/ }],
    ['a preview', { isPreview: true }, { tag: PREVIEW_NAME, message: /^Preview a+\n/ }],
    ['a build', { request: build }, { tag: BUILD_NAME, message: /^A note\n\nTree: s\n/ }],
    ['a previewed build', { request: build, isPreview: true }, { tag: PREVIEWED_BUILD_NAME }],
  ])
    t.match(named(given), expected, name);
});

t.test("a tag is dated after its tree's newest", async (t) => {
  for (const [name, given, date] of [
    ['by the clock', { tags: [tagFor(B, NOW - 5, target(B))] }, NOW],
    ['in the same second', { tags: [tagFor(B, NOW, target(B))] }, NOW + 1],
    ['with a slow clock', { tags: [tagFor(B, NOW + 50, target(B))] }, NOW + 51],
    ['other trees do not count', { tags: [tagFor(B, NOW + 50, target(B, 'other'))] }, NOW],
    ['by the report, if no tags were read', { report: { newest: NOW + 9 } }, NOW + 10],
  ])
    t.equal(named(given).date, `${date} +0100`, name);
});

t.test('a tag that is made, but not pushed, is used if it does just what is asked', async (t) => {
  const unpushed = (...tags) => ({ tags, pushed: [] });
  const same = tagFor('deploy/1', 1, target(A));
  const retraction = { ...unpushed(tagFor(`retract/${A}`, 1)), request: { retract: true } };
  t.has(named(unpushed(same)), { tag: 'deploy/1', commit: 'old', isInClone: true });
  t.has(named(retraction), { tag: `retract/${A}`, isInClone: true });

  for (const [name, given] of [
    ['it is pushed', { tags: [same] }],
    ['a newer one follows it', unpushed(same, tagFor(B, 2, target(B)))],
    ['it has another entry', unpushed(tagFor('deploy/1', 1, target(A, 's', 'other.html')))],
    ['it deploys more', unpushed(tagFor('deploy/1', 1, target(A), target(B, 'other')))],
  ]) {
    const { tag, commit, isInClone } = named(given);
    t.strictSame([tag, commit, isInClone], [A, 'new', undefined], name);
  }
});
