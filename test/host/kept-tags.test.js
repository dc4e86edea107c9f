import t from 'tap';
import { keptTags } from '../../src/host/kept-tags.js';

const ID = 'a'.repeat(40);
const REVISION = 'b'.repeat(32);
const BUILD = `deploy/peg-build/20240101-000000-${REVISION}-abcdef`;
const BRANCH = `deploy/main@20240101-000000-${ID.slice(0, 12)}`;
const MARKER = 'peghook-keep-previews';
const PREVIEWS = ['preview/x', BUILD.replace('deploy', 'preview')];
const deleting = (...tags) => tags.map((tag) => ({ ref: `refs/tags/${tag}`, before: ID }));

t.test('the tags that outlast their deletion', async (t) => {
  for (const own of [BUILD, BRANCH, `retract/${REVISION}`, MARKER])
    t.strictSame([...keptTags(deleting(own, 'v1', ...PREVIEWS))], [own, ...PREVIEWS], own);

  for (const [name, others] of Object.entries({
    'previews alone': [],
    'with tags that a clone may have': deleting('v1', 'deploy/1', REVISION, 'retract/junk'),
    'with a new build': [{ ref: `refs/tags/${BUILD}`, after: ID }],
    'with a moved marker': [{ ref: `refs/tags/${MARKER}`, before: ID, after: 'c'.repeat(40) }],
    'with a deletion that names no old id': [{ ref: `refs/tags/${MARKER}` }],
    'with a branch that is named like the marker': [{ ref: `refs/heads/${MARKER}`, before: ID }],
  }))
    t.strictSame([...keptTags([...deleting(...PREVIEWS), ...others])], [], name);
});
