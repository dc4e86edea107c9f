// Previews with names.
import fs from 'node:fs';
import t from 'tap';
import {
  ciClone,
  deployBuild,
  json,
  served,
  siteProject,
  tagsOf,
  TO_HOST,
} from '../helpers/authors.js';
import { follow } from '../helpers/cures.js';
import { listing } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';

const named = (w, page, name, ...flags) => deployBuild(w, page, `--name=${name}`, ...flags);
const remove = (w, text, ...flags) => w.peg('previews', `--remove=${text}`, ...TO_HOST, ...flags);
const shown = (w, label) => served(w.root, `previews/${label}`);

t.test('a name follows its newest preview, and is promoted and removed', async (t) => {
  const w = siteProject(t);
  w.must(deployBuild(w, 'live'));
  const first = json(named(w, 'one', 'Fix/Login', '--json'));
  t.equal(first.url, 'https://fix-login.p.example.com');
  const job = Object.assign(ciClone(w), { clock: w.clock - 5000 });
  w.must(named(job, 'two', 'Fix/Login', '-m', 'Second try'));
  t.strictSame(
    [served(w.root), shown(w, 'fix-login'), shown(w, first.tags[0].revision)],
    ['live', 'two', 'one'],
    'also from a slow clock',
  );
  w.must(named(w, 'one', 'other'));

  const previews = json(w.peg('previews', '--json', ...TO_HOST));
  t.equal(previews.length, 2);
  t.match(
    previews.find(({ name }) => name === 'Fix/Login'),
    {
      url: first.url,
      note: 'Second try',
      author: 'peg <peg@localhost>',
      source: { commit: w.git('rev-parse', 'HEAD') },
      expires: Number,
    },
  );
  t.match(
    w.peg('previews', ...TO_HOST).stdout,
    /^Fix\/Login {2}\w+ in \.\n {4}https:\/\/fix-login\S+\n {4}Second try\n {4}by peg.*\n {4}from \w{12} Change\n {4}until \d{4}/m,
  );
  t.strictSame(listing(w.root), w.rebuilt());

  for (const [text, page] of [
    ['Fix/Login', 'two'],
    ['https://other.p.example.com/some/page?x', 'one'],
    ['fix-login', 'two'],
  ]) {
    w.must(w.peg('promote', '-y', text, ...TO_HOST));
    t.equal(served(w.root), page, text);
  }

  t.match(remove(w, 'Fix/Login', '--dry-run').out, '2 previews would be removed');
  t.match(json(remove(w, 'Fix/Login', '--json')), { ok: true, removed: { length: 2 } });
  t.strictSame(
    [served(w.root), shown(w, 'fix-login'), shown(w, 'other')],
    ['two', undefined, 'one'],
    'what is live stays, and so do the same bytes under another name',
  );
  t.match(remove(w, 'Fix/Login'), { status: 0, out: /nothing to remove/ });
  w.must(remove(w, first.tags[0].revision.slice(16, 24)));
  t.strictSame(json(w.peg('previews', '--json', ...TO_HOST)), []);
  t.strictSame(listing(w.root), w.rebuilt());

  w.must(named(w, 'merged', 'pr-1'));
  w.must(remove(w, 'pr-1'));
  t.strictSame([deployBuild(w, 'merged').status, served(w.root)], [0, 'merged']);
});

t.test('bad input changes nothing', async (t) => {
  const w = siteProject(t);
  const [{ revision }] = json(named(w, 'one', 'a/b', '--json')).tags;
  const digits = revision.slice(16, 19);
  w.must(deployBuild(w, 'two', '--preview'));
  const before = [tagsOf(w, w.repo), listing(w.root)];
  const promote = (text) => w.peg('promote', '-y', text, ...TO_HOST);
  for (const [result, cause] of [
    [named(w, 'x', '///'), /no letter a to z/],
    [named(w, 'x', ''), /no letter a to z/],
    [named(w, 'x', revision), /looks like a revision/],
    [named(w, 'x', 'A-b'), /gives the address a-b, which the preview a\/b has/],
    [named(w, 'x', 'c', '--tree', 'docs'), /has no previews of the tree docs/],
    [promote('nobody'), /no preview with the name or the revision nobody/],
    [promote('https://a-b.elsewhere.example'), /no preview with the name/],
    [promote(revision.slice(0, 8)), /fits several revisions/],
    [remove(w, revision.slice(0, 8)), /fits several revisions/],
    [promote(digits), /no preview with the name/],
    [remove(w, ''), /--remove is empty/],
  ]) {
    t.not(result.status, 0);
    t.match(result.out, new RegExp(`^peg: .*${cause.source}.*\npeg: {3}.+\n$`));
  }
  t.strictSame([tagsOf(w, w.repo), listing(w.root)], before);

  t.match(remove(w, '94'), { status: 0, out: /nothing to remove/ });
  t.strictSame([tagsOf(w, w.repo), listing(w.root)], before);
});

t.test('a number that starts every revision is a name like any other', async (t) => {
  const w = siteProject(t);
  for (const name of ['93', '94']) w.must(named(w, name, name));
  w.must(w.peg('promote', '-y', '94', ...TO_HOST));
  for (const text of ['94', '94', 'https://94.p.example.com']) w.must(remove(w, text));
  t.equal(w.peg('promote', '-y', '94', ...TO_HOST).status, 2);
  t.strictSame([served(w.root), shown(w, '93'), shown(w, '94')], ['94', '93', undefined]);

  w.write({ deploy: null, 'deploy/foreign': '' }, w.root);
  t.strictSame(
    [remove(w, '93').status, shown(w, '93')],
    [1, '93'],
    'a tree that the host cannot update',
  );
});

t.test('plain git, and committed files', async (t) => {
  const w = siteProject(t);
  const push = (page, name, message) => {
    w.commit({ 'index.html': page });
    return w.run(['git', 'push', 'deploy', w.tag({ name, message })]);
  };
  t.match(push('one', 'preview/1', 'Try\n\nName: a/b\n').out, 'at https://a-b.p.example.com');
  t.match(push('two', 'preview/2', 'Name: a-b'), {
    status: 1,
    out: /refused preview\/2: the name a-b gives the address/,
  });
  t.match(push('three', 'preview/3', 'Name: ?'), {
    status: 1,
    out: /refused preview\/3: .* no letter/,
  });
  w.hostGit('fetch', w.work, 'tag', 'preview/2');
  w.must(w.peghook('sync'));
  t.equal(shown(w, 'a-b'), 'one', 'a name that got past the gate does not take the address');

  w.must(w.peg('deploy', '-y', '--name', 'a/b', ...TO_HOST));
  t.equal(shown(w, 'a-b'), 'three');
  const job = ciClone(w);
  job.git('config', 'user.name', 'CI');
  job.git('config', 'user.email', 'ci@example.com');
  job.must(job.peg('promote', '-y', 'a/b', ...TO_HOST));
  for (const name of ['a/b', 'a-b']) job.must(remove(job, name));
  t.strictSame([served(w.root), shown(w, 'a-b')], ['three', undefined]);
});

t.test('a preview that failed, and a mirror', needs('rsync'), async (t) => {
  const w = siteProject(t, {
    config: { check: '! grep bad index.html' },
  });
  const volume = `${w.dir}/volume`;
  fs.mkdirSync(volume);
  w.configure({ mirror: `rsync:${volume}/www` });
  const onMirror = (label) => served(`${volume}/www`, `previews/${label}`);
  for (const [page, name] of [
    ['one', 'x'],
    ['two', 'x'],
    ['one', 'y'],
    ['two', 'y'],
    ['one', 'x'],
  ]) {
    w.must(named(w, page, name));
    t.equal(onMirror(name), page);
  }
  t.strictSame([named(w, 'bad', 'x').status, shown(w, 'x')], [1, 'one']);

  fs.renameSync(volume, `${volume}.away`);
  const removal = remove(w, 'x');
  t.match(removal, { status: 1, out: /a mirror is behind/ });
  t.equal(remove(w, 'x').status, 1, 'though it is gone from the host');
  fs.renameSync(`${volume}.away`, volume);
  w.configure({ check: null });
  follow(w, removal, /peg previews.*/);
  t.strictSame([shown(w, 'x'), onMirror('x'), onMirror('y')], [undefined, undefined, 'two']);
  t.strictSame(listing(`${volume}/www`), listing(w.root));
});

t.test('retract says what it hits', async (t) => {
  const w = siteProject(t);
  const [{ revision }] = json(named(w, 'one', 'x', '--json')).tags;
  const retract = () => w.peg('retract', revision, ...TO_HOST, { input: 'no\n' });
  const ofPreview = retract();
  t.match(ofPreview.out, 'can never be deployed');
  w.must(w.peg('promote', '-y', 'x', ...TO_HOST));
  t.match(retract().out, /live now, at https:\/\/example\.com\.\nNo revision will be left/);
  follow(w, ofPreview, /peg previews.*/);
  t.strictSame([served(w.root), shown(w, 'x')], ['one', undefined]);
});

t.test('a URL stands for one of the trees that share a name', async (t) => {
  const w = siteProject(t);
  const previews = ['--previews', 'https://*.p.example.com'];
  w.must(w.peghook('site', 'https://example.com/docs', '--tree', 'docs', ...previews));
  w.must(named(w, 'top', 'y'));
  w.must(named(w, 'docs', 'y', '--tree', 'docs'));
  const promote = (text) => w.peg('promote', '-y', text, ...TO_HOST);
  t.match(promote('y'), { status: 2, out: 'https://y.p.example.com/docs' });
  w.must(promote('https://y.p.example.com/docs/intro'));
  t.strictSame([w.read('docs'), w.index('.')], ['docs', []]);

  t.match(json(remove(w, 'y.p.example.com/docs', '--json')).removed, [{ tree: 'docs' }]);
  const left = json(w.peg('previews', '--json', ...TO_HOST));
  t.strictSame(
    left.map(({ tree }) => tree),
    ['.'],
  );
  t.match(remove(w, left[0].revision.slice(16, 23)).out, 'at least eight');
});

t.test('a preview that failed is given up without a retraction', async (t) => {
  const w = siteProject(t);
  w.configure({ check: 'false' });
  const [, revision] = /peg previews --remove (\w+)/.exec(named(w, 'bad', 'x').out);
  w.must(remove(w, revision));
  t.equal(w.peghook('status').status, 0);
});
