import fs from 'node:fs';
import t from 'tap';
import { fingerprint, listing } from '../../helpers/disk.js';
import { LONG, needs } from '../../helpers/needs.js';
import { keygen } from '../../helpers/servers.js';
import { link, World } from '../../helpers/world.js';

/** Writes a tree object from [mode, name, id], with none of git's checks. */
function rawTree(w, entries) {
  const parts = entries.flatMap(([mode, name, id]) => [
    Buffer.from(`${mode} ${name}\0`),
    Buffer.from(id, 'hex'),
  ]);
  return w.gitWith(
    Buffer.concat(parts),
    'hash-object',
    '-t',
    'tree',
    '--literally',
    '-w',
    '--stdin',
  );
}
const blob = (w, text = '') => w.gitWith(text, 'hash-object', '-w', '--stdin');
const page = (w) => ['100644', 'index.html', blob(w)];
const tagTree = (w, entries, message) =>
  w.tag({ at: w.git('commit-tree', '-m', 'Raw', rawTree(w, entries)), message });
/** A release whose one tree, `s`, holds an entry and `entries`, in git's order. */
const tagSite = (w, entries) => tagTree(w, [['40000', 's', rawTree(w, entries)]]);
const release = (files, tag) => (w) => (w.commit(files), w.tag(tag));

/** `width` to the power of `depth` copies of `leaf`. */
function bomb(w, width, depth, leaf = ['100644', blob(w)], pad = 1) {
  for (let level = 0; level < depth; level++) {
    const names = Array.from({ length: width }, (_, i) => String(i).padStart(pad, '0'));
    leaf = [
      '40000',
      rawTree(
        w,
        names.map((name) => [leaf[0], name, leaf[1]]),
      ),
    ];
  }
  return leaf[1];
}

const REFUSALS = {
  'a lightweight revision tag': [
    /must be annotated/,
    (w) => (w.git('tag', w.revision('s')), w.revision('s')),
  ],
  'a malformed message': [
    /message is malformed/,
    (w) => w.tag({ name: w.revision('s'), message: 'hello' }),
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
  'an absolute tree': [/leaves its place/, release({}, { message: 'Tree: /s' })],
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
  'a name that is too long': [
    /too long/,
    (w) => tagSite(w, [page(w), ['100644', 'é'.repeat(128), blob(w)]]),
  ],
  'a path that is too long': [
    /too long/,
    (w) => tagSite(w, [['40000', 'a', bomb(w, 1, 17, undefined, 250)], page(w)]),
  ],
  'a tree in the staging folder': [/staging folder/, release({ '.peghook/index.html': '' })],
  'an absolute link': [/s\/l links to \/etc, an absolute/, release({ 's/l': link('/etc') })],
  'an escaping link': [/s\/l links to \.\.\/s, outside/, release({ 's/l': link('../s') })],
  'a link that escapes through another': [
    /s\/l links to a\/up\/\.\., outside/,
    release({ 's/a/up': link('..'), 's/l': link('a/up/..') }),
  ],
  'a looping link': [
    /s\/a links to b, which loops/,
    release({ 's/a': link('b'), 's/b': link('a') }),
  ],
  'one bad tree among good ones': [
    /t\/l links/,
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
  'a broken expression': [
    /"file": Invalid regular/,
    release({ '.pegit.json': '{"file": "a)(b"}' }),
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

t.test('a billion files are refused within 300 MB', needs('/usr/bin/time'), async (t) => {
  const w = new World(t);
  const empty = ['40000', rawTree(w, [])];
  const site = ['40000', rawTree(w, [['40000', 'b', bomb(w, 10, 5)], page(w)])];
  const rule = ['100644', '.pegit.json', blob(w, '{"entries": ["**/x"]}')];
  const tags = {
    'in a tree': tagSite(w, [['40000', 'b', bomb(w, 10, 9)], page(w)]),
    'in narrow folders': tagSite(w, [['40000', 'b', bomb(w, 2, 30)], page(w)]),
    'as empty folders': tagSite(w, [['40000', 'b', bomb(w, 10, 9, empty)], page(w)]),
    'with long names': tagSite(w, [['40000', 'b', bomb(w, 10, 9, undefined, 250)], page(w)]),
    'over many trees': tagTree(w, [['40000', 'b', bomb(w, 10, 4, site)]]),
    'when searched': tagTree(w, [['40000', 'b', bomb(w, 10, 9)]]),
    'when searched by a glob': tagTree(w, [rule, ['40000', 'b', bomb(w, 2, 30)]]),
  };
  for (const [name, tag] of Object.entries(tags).slice(0, LONG ? Infinity : 1)) {
    const { status, out } = w.run([
      '/usr/bin/time',
      '-f',
      'peak %M kB, %e s',
      'git',
      'push',
      'origin',
      tag,
    ]);
    t.match(
      { status, out },
      { status: 1, out: /too many files/ },
      `${name}: ${/peak.*/.exec(out)}`,
    );
    t.ok(Number(/peak (\d+)/.exec(out)[1]) < 300_000);
  }
  w.smuggle();
  t.equal(w.recover().out.match(/too many files/g).length, 7);
  t.strictSame(listing(w.root), []);

  const beside = tagTree(
    w,
    [
      ['40000', 'b', bomb(w, 10, 9)],
      ['40000', 's', rawTree(w, [page(w)])],
    ],
    'Tree: s',
  );
  t.equal(w.push(beside).verdict, 'ok', 'outside the named tree they are never read');
});

if (LONG)
  t.test("a tag's limit counts what its revisions share with their predecessors", async (t) => {
    const w = new World(t);
    // Long paths count as several files, and ignored files are read but not written.
    const rule = ['100644', '.gitattributes', blob(w, '*/0* export-ignore')];
    const heavy = ['40000', '0', bomb(w, 1, 11, ['40000', bomb(w, 200, 2, undefined, 3)], 250)];
    const trees = (text) =>
      [...'abcde'].map((name) => [
        '40000',
        name,
        rawTree(w, [heavy, ['100644', 'index.html', blob(w, text)]]),
      ]);
    const release = (text, names) =>
      w.push(
        tagTree(w, [rule, ...trees(text)], [...names].map((name) => `Tree: ${name}`).join('\n')),
      );
    t.strictSame([release('1', 'abc').verdict, release('1', 'de').verdict], ['ok', 'ok']);
    t.match(release('2', 'abcde'), { status: 1, out: /its new content has too many files/ });
  });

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
