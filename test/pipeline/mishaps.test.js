// Invariants 8 and 9: no clock, setting or damage takes content off a site, or spreads to another tree.
import fs from 'node:fs';
import t from 'tap';
import { fingerprint, listing, paths } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { link, World } from '../helpers/world.js';

const now = () => Math.floor(Date.now() / 1000);
const loseState = (w) => fs.rmSync(`${w.repo}/peghook/state`, { recursive: true });
const objectFile = (w, name) =>
  `${w.repo}/objects/${w.git('rev-parse', name).replace(/^../, '$&/')}`;

t.test(
  'a slow clock changes nothing, here or on a mirror',
  needs('faketime', 'rsync'),
  async (t) => {
    const w = new World(t, { config: { mirror: 'rsync:../mirror' } });
    w.clock = now() - 300;
    for (const text of '123') w.deploy({ 's/index.html': text });
    w.push(w.tag({ at: 'HEAD~2' }), w.tag({ name: `retract/${w.revision('s')}` }));
    const both = () => [w.root, `${w.dir}/mirror`].map(fingerprint);
    const before = both();
    t.equal(w.read('s'), '1');
    for (const shift of ['-1h', '-30y']) t.equal(w.syncWithClock(shift).verdict, 'ok');
    t.match(w.withClock('-1h', ['git', 'push', 'origin', ':deploy/1']).out, /cannot be deleted/);
    t.strictSame(both(), before);

    loseState(w);
    t.match(w.syncWithClock('-1h').out, /the tree s is held: its revisions stay listed/);
    t.strictSame(both(), before, 'also with no state');
    fs.rmSync(w.root, { recursive: true });
    w.syncWithClock('-1h');
    t.strictSame(fingerprint(`${w.dir}/mirror`), before[1], 'or the root is lost');
  },
);

t.test('a retraction holds whatever its date, and whatever holds its tree', async (t) => {
  const w = new World(t, { config: { onDrift: 'abort' } });
  for (const text of '123') w.deploy({ 's/index.html': text });
  const [three, two, one] = w.index('s');
  w.write({ hotfix: '' }, w.live('s'));
  t.equal(w.deploy({ 's/index.html': '4' }).verdict, 'failed');
  t.equal(w.push(w.tag({ name: `retract/${two}`, date: now() + 86400 })).verdict, 'ok');
  t.strictSame(fs.readdirSync(`${w.root}/s`), [three, one, 'deploy'].sort());
  t.strictSame(w.index('s'), [three, one]);

  fs.rmSync(objectFile(w, `retract/${two}`));
  loseState(w);
  w.peghook('sync');
  t.strictSame(w.index('s'), [three, one], 'also once its object is lost');
});

t.test('turning latestLink on costs only the one link that has no place', async (t) => {
  const w = new World(t);
  const trees = ['docs', 'docs/latest', 'shop'];
  const files = (text) => Object.fromEntries(trees.map((tree) => [`${tree}/index.html`, text]));
  w.deploy({ '.pegit.json': '{"entries": ["**/index.html"]}', ...files('1') });
  const before = paths(w.root);
  w.configure({ latestLink: true });
  w.peghook('sync');
  t.strictSame(paths(w.root), [...before, 'docs/latest/latest', 'shop/latest'].sort());
  t.match(w.report('status'), {
    status: 1,
    failed: { length: 1, 0: { what: 'latest', tree: 'docs' } },
  });
  t.match(w.deploy(files('2')), { verdict: 'ok', out: /docs has no latest link/ });
  t.strictSame(w.rebuilt(), listing(w.root));
});

t.test('a latest that has become a folder is reported', async (t) => {
  const w = new World(t, { config: { latestLink: true } });
  w.deploy({ 's/index.html': '1' });
  w.must(w.run(['sh', '-c', 'mv www old && cp -rL old www'], { cwd: w.dir }));
  t.match(
    w.deploy({ 's/index.html': '2' }).out,
    /s has no latest link: s\/latest is not a link[^]*ok: .*1 warning/,
  );
  t.equal(w.peghook('status').status, 1);
  fs.renameSync(`${w.root}/s/latest`, `${w.dir}/stale`);
  t.equal(w.peghook('sync').status, 0);
  t.equal(fs.readFileSync(`${w.root}/s/latest/index.html`, 'utf8'), '2');
});

t.test('a glob that is taken out of peghook.tag takes no content with it', async (t) => {
  const w = new World(t, { config: { tag: 'v*', keep: 3 } });
  for (const [i, name] of ['deploy/a', 'v1', 'v2'].entries())
    w.deploy({ 's/index.html': `${i}` }, { name });
  const before = w.index('s');
  w.configure({ tag: null });
  for (const mishap of [() => {}, () => {}, loseState]) {
    mishap(w);
    t.match(w.peghook('sync'), { status: 1, out: /the tag v\d: peghook\.tag does not match it/ });
    t.strictSame(w.index('s'), before);
  }
  t.equal(w.deploy({ 's/index.html': 'new' }).verdict, 'ok');
  t.strictSame(w.index('s'), [w.revision('s'), ...before], 'a push still goes live');
  w.configure({ tag: 'v*' });
  t.equal(w.peghook('sync').status, 0);
  t.strictSame(listing(w.root), w.rebuilt());
});

t.test('another tag on the same commit does not undo the deleting of a deploy tag', async (t) => {
  const w = new World(t);
  for (const text of '12') w.deploy({ 's/index.html': text });
  w.push(w.tag({ name: 'nightly' }));
  w.hostGit('tag', '--delete', 'deploy/2');
  t.equal(w.peghook('sync').status, 0);
  t.equal(w.read('s'), '1');
});

const DAMAGE = {
  'a lost tag object': (w) => fs.rmSync(objectFile(w, 'deploy/2')),
  'a lost commit': (w) => fs.rmSync(objectFile(w, 'deploy/2^{commit}')),
  'a lost tree': (w) => fs.rmSync(objectFile(w, 'deploy/2:a')),
  'a corrupt tree': (w) => fs.truncateSync(objectFile(w, 'deploy/2:a'), 40),
  'a lost blob': (w) => fs.rmSync(objectFile(w, 'deploy/2:a/index.html')),
  'an empty ref': (w) => fs.truncateSync(`${w.repo}/refs/tags/deploy/2`),
};
for (const [name, damage] of Object.entries(DAMAGE)) {
  t.test(`${name} leaves its tree as it is, and holds back no other`, async (t) => {
    const w = new World(t, { config: { keep: 1 } });
    for (const text of '12') w.deploy({ 'a/index.html': text }, { message: 'Tree: a' });
    w.git('checkout', '--orphan', 'other');
    w.commit({ a: null, 'b/index.html': 'b' });
    w.tag();
    w.smuggle();
    const before = fingerprint(`${w.root}/a`);
    damage(w);
    for (const mishap of [() => {}, loseState]) {
      mishap(w);
      t.match(w.recover(), { status: 1, verdict: 'failed', out: /^(?![^]*bug in peghook)/ });
      t.strictSame([fingerprint(`${w.root}/a`), w.read('b')], [before, 'b']);
    }
  });
}

t.test('a lost blob fails its own revision, and no other of that commit', async (t) => {
  const w = new World(t);
  w.commit({ 'a/index.html': 'a', 'b/index.html': 'b'.repeat(5000), 'c/index.html': 'c' });
  w.tag();
  w.smuggle();
  fs.rmSync(objectFile(w, 'HEAD:a/index.html'));
  const corrupt = objectFile(w, 'HEAD:b/index.html');
  fs.truncateSync(corrupt, fs.statSync(corrupt).size - 8);
  t.strictSame(
    w.report('sync').failed.map(({ tree }) => tree),
    ['a', 'b'],
  );
  t.strictSame(fs.readdirSync(w.root), ['.peghook', 'c']);
});

t.test('a retraction fails if what should replace the revision does', async (t) => {
  const w = new World(t, { config: { keep: 1 } });
  for (const text of ['bad', 'good']) w.deploy({ 's/index.html': text });
  w.configure({ check: '! grep bad index.html' });
  t.match(w.push(w.tag({ name: `retract/${w.revision('s')}` })), {
    verdict: 'failed',
    out: /removed s\/\w+[^]*could not publish s/,
  });
  t.strictSame(listing(w.root), []);
});

t.test('a published revision never gains a file', async (t) => {
  const w = new World(t);
  w.deploy({
    's/index.html': '',
    's/draft.html': '',
    '.gitattributes': 's/draft.html export-ignore',
  });
  const before = fingerprint(w.root);
  const entry = { message: 'Tree: s\nEntry: draft.html' };
  t.match(w.deploy({ '.gitattributes': null }, entry), {
    status: 1,
    out: /entry s\/draft\.html is missing/,
  });
  w.smuggle();
  t.match(w.recover(), { status: 1, out: /entry s\/draft\.html is missing/ });
  t.strictSame(fingerprint(w.root), before);

  w.push(w.tag());
  w.hostGit('tag', '--delete', 'deploy/1', 'deploy/2');
  for (const mishap of [() => {}, () => w.hostGit('gc', '--prune=now')]) {
    mishap();
    t.equal(w.recover().verdict, 'ok');
    t.strictSame(fingerprint(w.root), before, 'also once its first tag is deleted');
  }
});

t.test('only the revision that should be live is tried again by other pushes', async (t) => {
  const w = new World(t);
  w.configure({ check: `cat index.html >>${w.dir}/tried; test "$PEGHOOK_TREE" = o` });
  const tried = (run) => {
    w.write({ tried: '' }, w.dir);
    run();
    return [...fs.readFileSync(`${w.dir}/tried`, 'utf8')].sort().join('');
  };
  for (const text of '123') w.deploy({ 's/index.html': text });
  t.equal(
    tried(() => w.deploy({ 'o/index.html': 'o' }, { message: 'Tree: o' })),
    '3o',
  );
  t.equal(
    tried(() => w.push(w.tag({ at: 'deploy/1', date: 1 }))),
    '13',
  );
  t.equal(w.report('status').failed.length, 3);
  t.equal(
    tried(() => w.peghook('sync')),
    '123',
  );
});

t.test('a root that is found empty is rebuilt, with a warning', async (t) => {
  const w = new World(t, { root: 'volume/www' });
  t.notMatch(w.deploy({ 's/index.html': '1' }).out, /warning/);
  fs.renameSync(`${w.dir}/volume`, `${w.dir}/renamed`);
  t.match(w.report('status').warnings, [/missing or empty/]);
  t.match(
    w.deploy({ 's/index.html': '2' }).out,
    /warning: the content root .* held content, but was found missing or empty.*\n.*ok: .*1 warning/,
  );
  t.match(w.peghook('log').out, /warning: the content root/);
  t.notMatch(w.deploy({ 's/index.html': '3' }).out, /warning/);
});

t.test('a tag that is not live says so, and the cure works', async (t) => {
  const w = new World(t, { config: { keep: 1 } });
  w.deploy(
    { 'my site/start.html': 'ahead' },
    { message: 'Tree: my site\nEntry: start.html', date: now() + 480 },
  );
  for (const text of ['older', 'mine']) {
    w.commit({ 'my site/start.html': text, l: link('x') });
    w.tag({ message: 'Tree: my site\nEntry: start.html' });
  }
  const { out } = w.push();
  t.match(out, /peghook: ok: up to date; deploy\/3 is not live/);
  t.strictSame(out.match(/\S+ is not live in/g), ['deploy/3 is not live in']);
  w.must(w.run(['sh', '-c', /push it: (.*)/.exec(out)[1]]));
  t.notMatch(w.push().out, /not live/);
  t.equal(w.read('my site', 'start.html'), 'mine');
});

t.test('a clock that was fast leaves nothing stuck', needs('faketime'), async (t) => {
  const w = new World(t, { config: { keepDays: 7 } });
  for (const text of '12') w.deploy({ 's/index.html': text });
  w.syncWithClock('+1y');
  w.deploy({ 's/index.html': '3' });
  w.commit({ 's/index.html': 'from the future' });
  const early = w.tag({ date: now() + 200 * 86400 });
  w.smuggle();
  w.syncWithClock('+8d');
  t.strictSame(w.index('s'), [w.revision('s', 'HEAD~')]);
  for (const repo of [w.work, w.repo]) w.git('-C', repo, 'tag', '--delete', early);

  w.configure({ branch: 'main' });
  w.withClock('+2d', ['git', 'push', 'origin', 'main']);
  t.equal(
    w.peg('rollback', '--yes', 's').status,
    0,
    "also after the host's own tag was dated by it",
  );
  t.equal(w.read('s'), '3');
});

t.test('a retraction finds a tree that no tag names and no run remembers', async (t) => {
  const w = new World(t, { config: { tag: 'v*' } });
  for (const name of ['v1', 'v2']) w.deploy({ 'x/s/index.html': name }, { name });
  const [two, one] = w.index('x/s');
  w.configure({ tag: null });
  loseState(w);
  t.equal(w.push(w.tag({ name: `retract/${two}` })).verdict, 'ok');
  t.strictSame([fs.readdirSync(`${w.root}/x/s`), w.index('x/s')], [[one, 'deploy'].sort(), [one]]);
});

t.test('tags that go with packed-refs were not deleted', async (t) => {
  const w = new World(t);
  w.deploy({ 's/index.html': '1' });
  w.hostGit('pack-refs', '--all');
  w.peghook('sync');
  const before = fingerprint(w.root);
  for (const lose of [fs.truncateSync, fs.rmSync]) {
    lose(`${w.repo}/packed-refs`);
    t.match(w.peghook('sync'), { status: 1, out: /tags that this repository lacks/ });
    t.strictSame(fingerprint(w.root), before);
  }
  t.equal(w.push().verdict, 'ok');
  t.equal(w.peghook('sync').status, 0, 'pushing them again is one cure');
  w.hostGit('pack-refs', '--all');
  fs.rmSync(`${w.repo}/packed-refs`);
  t.equal(w.peghook('sync').status, 1);
  fs.rmSync(`${w.repo}/peghook/state/inherited`);
  t.match(w.peghook('sync'), { status: 0, out: /removed the index of s/ }, 'and this is the other');
});

t.test('a rollback stays though its tag object and the state are lost', async (t) => {
  const w = new World(t, { config: { keep: 1 } });
  for (const text of ['good', 'bad']) w.deploy({ 's/index.html': text });
  fs.rmSync(objectFile(w, (w.push(w.tag({ at: 'HEAD~' })), 'deploy/3')));
  loseState(w);
  t.equal(w.peghook('sync').status, 1);
  t.equal(w.read('s'), 'good');
});

t.test('a retraction that cannot reach its revision fails', async (t) => {
  const w = new World(t);
  w.deploy({ 's/index.html': '1' });
  fs.renameSync(`${w.root}/s`, `${w.dir}/elsewhere`);
  w.write({ s: link('../elsewhere') }, w.root);
  t.match(w.push(w.tag({ name: `retract/${w.revision('s')}` })), {
    verdict: 'failed',
    out: /^(?![^]*missing or empty)[^]*in the way/,
  });
});

t.test('the gate knows what was left out of a revision that has expired', async (t) => {
  const w = new World(t, { config: { keep: 1 } });
  w.deploy({ 's/index.html': '1', 's/draft': '', '.gitattributes': 's/draft export-ignore' });
  w.deploy({ 's/index.html': '2', '.gitattributes': null });
  const push = w.deploy({ 's/index.html': '1' }, { message: 'Tree: s\nEntry: draft' });
  t.match(push, { status: 1, out: /entry s\/draft is missing/ });
});
