import fs from 'node:fs';
import t from 'tap';
import { fingerprint } from '../../helpers/disk.js';
import { needs } from '../../helpers/needs.js';
import { blob, bomb, page, rawTree, tagSite, tagTree } from '../../helpers/objects.js';
import { keygen } from '../../helpers/servers.js';
import { link, World } from '../../helpers/world.js';
const release = (files, tag) => (w) => (w.commit(files), w.tag(tag));

/** A real push for each kind of refusal. The tables in test/model/ have more cases of each. */
const REFUSALS = {
  'a lightweight revision tag': [
    /must be annotated/,
    (w) => (w.git('tag', w.revision('s')), w.revision('s')),
  ],
  'a mismatched name': [
    /does not match its content/,
    (w) => w.tag({ name: '0'.repeat(32), message: 's\n\nindex.html\n' }),
  ],
  'a tag of a blob': [/not to a commit/, (w) => w.tag({ at: blob(w) })],
  'a malformed retraction': [/abc is not a revision/, (w) => w.tag({ name: 'retract/abc' })],
  'an Entry: with no Tree:': [/no Tree: of its own/, release({}, { message: 'Entry: a.html' })],
  'a missing entry': [/entry s\/gone\.html is missing/, (w) => w.revisionTag('s', 'gone.html')],
  'an entry that is export-ignored': [
    /export-ignored/,
    release({ 's/.gitattributes': '*.html export-ignore' }, { message: 'Tree: s' }),
  ],
  'an entry that is a dangling link': [
    /links to no file/,
    release({ 's/index.html': link('gone') }),
  ],
  'a missing tree': [/tree gone is not a folder/, release({}, { message: 'Tree: gone' })],
  'a release with no tree': [/has no tree/, release({ s: null, readme: '' })],
  'a tree that climbs out': [/leaves its place/, release({}, { message: 'Tree: ../s' })],
  'an entry that climbs out': [/leaves its place/, (w) => w.revisionTag('s', '../s/index.html')],
  'a folder named ..': [
    /leaves its place/,
    (w) => tagSite(w, [['40000', '..', rawTree(w, [page(w)])], page(w)]),
  ],
  'a found tree named ..': [
    /leaves its place/,
    (w) => tagTree(w, [['40000', '..', rawTree(w, [page(w)])]]),
  ],
  'a name with a slash': [
    /malformed tree/,
    (w) => tagSite(w, [['100644', '../x', blob(w)], page(w)]),
  ],
  'a link and a folder of one name': [
    /malformed tree/,
    (w) =>
      tagSite(w, [['120000', 'a', blob(w, '.')], ['40000', 'a', rawTree(w, [page(w)])], page(w)]),
  ],
  'a .git component': [
    /\.GiT has a \.git component/,
    (w) => tagSite(w, [['40000', '.GiT', rawTree(w, [page(w)])], page(w)]),
  ],
  'a path that is too long': [
    /too long/,
    (w) => tagSite(w, [['40000', 'a', bomb(w, 1, 17, undefined, 250)], page(w)]),
  ],
  'a tree in the staging folder': [/staging folder/, release({ '.peghook/index.html': '' })],
  'a link that escapes through another': [
    /s\/l links to a\/up\/\.\., outside/,
    release({ 's/a/up': link('..'), 's/l': link('a/up/..') }),
  ],
  'a looping link': [
    /s\/a links to b, which loops/,
    release({ 's/a': link('b'), 's/b': link('a') }),
  ],
  'one bad tree among good ones': [
    /t\/l links to \/, an absolute/,
    release({ 's/index.html': 'live', 't/index.html': '', 't/l': link('/') }),
  ],
  "a tree at another's index": [
    /collide/,
    release({ 's/deploy/index.html': '' }, { message: 'Tree: s/deploy' }),
  ],
  "a tree in another's revision": [
    /collide/,
    (w) =>
      release(
        { [`s/${w.index('s')}/x/index.html`]: '' },
        { message: `Tree: s/${w.index('s')}/x` },
      )(w),
  ],
  "a tree at another's latest link": [
    /collide/,
    release({ 's/latest/index.html': '' }, { message: 'Tree: s/latest' }),
    { latestLink: true },
  ],
  'a date far ahead': [
    /over 10 minutes ahead/,
    (w) => w.tag({ date: Math.floor(Date.now() / 1000) + 900 }),
  ],
  'too many files': [
    /3 files, over the limit of 2/,
    release({ 's/a': '', 's/b': '' }),
    { maxFiles: 2 },
  ],
  'too many bytes': [
    /over the limit of 1024/,
    release({ 's/a': 'x'.repeat(2000) }),
    { maxBytes: '1k' },
  ],
  'a broken .pegit.json': [
    /\.pegit\.json, line 2, column 14: comma expected/,
    release({ '.pegit.json': '{\n "file": "a" "b": 1}' }),
  ],
  'an expression that backtracks': [
    /was stopped/,
    release({ '.pegit.json': '{"file": "(a+)+b"}', ['a'.repeat(60)]: '' }),
  ],
  'a submodule that is not allowed': [
    /submodule s\/lib is not allowed/,
    (w) => {
      const site = rawTree(w, [page(w), ['160000', 'lib', '1'.repeat(40)]]);
      const list = blob(w, `[submodule "lib"]\npath = s/lib\nurl = ${w.work}\n`);
      return tagTree(w, [
        ['100644', '.gitmodules', list],
        ['40000', 's', site],
      ]);
    },
  ],
};

/** All that the world holds, but for the two repositories. */
const surroundings = (w) => fingerprint(w.dir).filter((line) => !/^(work|site\.git)/.test(line));

/** Git itself touches the objects that a push brings again. */
const repository = (w) => fingerprint(w.repo).map((line) => line.replace(/^(objects\S+) .*/, '$1'));

const w = new World(t);
w.deploy({ 's/index.html': 'live' });
const next = w.commit({ 's/index.html': 'next' });

function reconfigure(config) {
  w.configure(config);
  if ('latestLink' in config) w.must(w.peghook('sync'));
}

for (const [name, [cause, makeTag, config = {}]] of Object.entries(REFUSALS)) {
  t.test(name, async (t) => {
    reconfigure(config);
    const tag = makeTag(w);
    const [before, repo] = [surroundings(w), repository(w)];

    const push = w.push(tag);
    t.match(push, { status: 1, out: cause }, 'the gate refuses it');
    t.match(push.out, new RegExp(`refused ${tag}: .*\n.*git tag -d ${tag}`));
    t.strictSame(repository(w), repo, 'and writes nothing');
    w.smuggle();
    t.match(w.recover(), { status: 1, out: cause }, 'publishing skips it');
    t.strictSame(surroundings(w), before);

    const undo = 'git tag -d "$0" && git -C "$1" tag -d "$0" && git reset --hard "$2"';
    w.must(w.run(['sh', '-c', undo, tag, w.repo, next]));
    reconfigure(Object.fromEntries(Object.keys(config).map((key) => [key, null])));
  });
}

t.test('a valid deploy tag cannot be moved or deleted', async (t) => {
  const w = new World(t);
  w.deploy({ 's/index.html': '1' });
  w.deploy({ 's/index.html': '2' });
  const retraction = w.tag({ name: `retract/${w.index('s')[0]}` });
  w.push(retraction, w.tag({ name: 'other' }));
  const before = fingerprint(w.root);
  t.match(w.push('--force', 'deploy/2:deploy/1'), {
    status: 1,
    out: /refused deploy\/1: .*cannot be moved/,
  });
  t.match(w.push(':deploy/1'), { status: 1, out: /cannot be deleted/ });
  t.match(w.push(`:${retraction}`), { status: 1, out: /only the admin/ });
  t.equal(w.push(':other').status, 0);
  t.strictSame(fingerprint(w.root), before);
});

t.test('tags that were bad before the gate block nothing, and can be replaced', async (t) => {
  const w = new World(t, { install: false });
  w.deploy({ 's/index.html': '', 's/l': link('/') });
  t.match(w.peghook('install', w.repo, w.root).out, /could not publish s\/\w+ \(deploy\/1\)/);
  t.equal(w.deploy({ s: null, 's/deploy/index.html': 'x' }).verdict, 'ok');
  t.equal(w.push('--force', 'deploy/2:deploy/1').verdict, 'ok');
  t.equal(w.report('status').status, 0);
});

t.test('a backdated tree does not displace one that is published', async (t) => {
  const w = new World(t);
  w.deploy({ 's/deploy/index.html': '' });
  t.match(w.deploy({ 's/index.html': '' }, { date: 1_600_000_000 }), { status: 1, out: /collide/ });
});

t.test('peghook.requireSigned', needs('ssh-keygen'), async (t) => {
  const w = new World(t, { config: { branch: 'main' } });
  w.deploy({ 's/index.html': 'before signing' });
  const [trusted, stranger] = [keygen(w, 'trusted'), keygen(w, 'stranger')];
  fs.writeFileSync(`${w.dir}/signers`, `author@example.com ${fs.readFileSync(`${trusted}.pub`)}`);
  w.configure({ requireSigned: true, 'gpg.ssh.allowedSignersFile': `${w.dir}/signers` });
  const signed = (key, ...args) =>
    w.git('-c', 'gpg.format=ssh', '-c', `user.signingKey=${key}`, ...args);
  const before = fingerprint(w.root);

  w.commit({ 's/index.html': 'signed' });
  w.git('tag', 'deploy/light');
  signed(stranger, 'tag', '-sm', 'x', 'deploy/stranger');
  signed(trusted, 'tag', '-sm', 'x', 'deploy/trusted');
  // Git would read this name as the commit itself, if it were looked up as a revision.
  const described = `deploy/v1-1-g${w.git('rev-parse', '--short', 'HEAD')}`;
  w.git('tag', described);
  for (const ref of [
    described,
    'deploy/light',
    w.tag(),
    w.tag({ name: `retract/${w.index('s')}` }),
    'main',
  ]) {
    t.match(w.push(ref), { status: 1, out: /has no signature/ }, ref);
  }
  t.match(w.push('deploy/stranger'), { status: 1, out: /not trusted/ });
  t.match(w.push('deploy/trusted:refs/tags/deploy/replayed'), {
    status: 1,
    out: /made under the name/,
  });
  t.strictSame(fingerprint(w.root), before);
  t.equal(w.push('deploy/trusted').verdict, 'ok');
  t.equal(w.index('s').length, 2, 'what was admitted earlier stays');

  w.write({ 's/index.html': 'branch' });
  signed(stranger, 'commit', '-S', '-am', 'x');
  t.match(w.push('main'), { status: 1, out: /not trusted/ });
  w.hostGit('fetch', w.work, 'main:main');
  t.match(w.recover(), { status: 1, out: /not trusted/ }, 'the host signs off on no such tip');
  w.write({ 's/index.html': 'trusted branch' });
  signed(trusted, 'commit', '-S', '-am', 'x');
  t.equal(w.push('main').verdict, 'ok');
  t.equal(w.read('s'), 'trusted branch');
});
