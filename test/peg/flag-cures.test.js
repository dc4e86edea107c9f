// Cures that name a flag to add or to leave out. The command is run again, changed as they say.
import t from 'tap';
import { deployBuild, project, started, TO_HOST } from '../helpers/authors.js';
import { adding, follow, printed } from '../helpers/cures.js';
import { needs } from '../helpers/needs.js';
import { requireSignatures } from '../helpers/servers.js';
import { inThePresent } from '../helpers/sites.js';
import { World } from '../helpers/world.js';

const MANUAL = '/usr/share/man/man1/git-for-each-ref.1.gz';

/** Runs `line`, then again without the flag that `pattern` finds. That must succeed. */
function leavingOut(w, line, pattern, options) {
  const flag = printed(w, line, pattern, options);
  const rest = line.split(' ').filter((word) => word.split('=')[0] !== flag);
  return follow(w, { out: rest.join(' ') }, /.*/, options);
}

t.test('flags that do not go with a build', async (t) => {
  const w = project(t);
  const deploy = 'peg deploy --remote deploy --dir dist';
  for (const flag of ['--arch', '--no-push']) {
    w.write({ 'dist/index.html': flag });
    const dryRun = printed(w, `${deploy} ${flag}`, /(?<=leave it out; )\S+/);
    const before = w.index('.');
    t.match(follow(w, { out: `${deploy} ${dryRun}` }, /.*/).out, /Dry run/);
    t.strictSame(w.index('.'), before, `${dryRun} in place of ${flag}`);
    leavingOut(w, `${deploy} ${flag}`, /--\S+(?= does not work[^]*leave it out)/);
    t.equal(w.read('.'), flag, flag);
  }

  w.write({ 'bare/dist/index.html': 'no clone' }, w.dir);
  const outside = `peg deploy --remote ${w.repo} --dir dist --if-newer`;
  leavingOut(w, outside, /--\S+(?= compares[^]*leave the flag out)/, { cwd: `${w.dir}/bare` });
  t.equal(w.read('.'), 'no clone', '--if-newer with no commit');
});

t.test('flags that do not go with --preview', async (t) => {
  const w = project(t);
  inThePresent(w);
  w.must(w.peghook('site', 'https://example.com', '--previews', 'https://*.example.net'));
  for (const flag of ['--no-push', '--arch', '--if-newer']) {
    w.commit({ 'index.html': flag });
    const line = `peg deploy -y --remote deploy --preview ${flag}`;
    const { out } = leavingOut(w, line, new RegExp(`${flag}(?=[^]*leave that out)`));
    t.match(out, /https:\/\/\w+\.example\.net/, flag);
  }

  const [, prefix] = /https:\/\/(\w+)\.example\.net/.exec(w.peg('status', ...TO_HOST).out);
  adding(w, `peg promote -y ${prefix}`, /(?<=name it with )--\w+/, 'deploy');
  t.match(w.index('.')[0], prefix, 'a preview on another host');
});

t.test('--fast, where the host must be asked', async (t) => {
  const w = project(t);
  const reader = w.colleague('reader');
  for (const text of ['one', 'two']) w.must(deployBuild(w, text));
  const FAST = /(?<=leave out )--\w+/;

  // This learns the names of the host's tags, and reads none of them.
  reader.peg('promote', 'fffffff');
  const { out } = leavingOut(reader, 'peg log --pretty=full --fast', FAST);
  t.notMatch(out, 'warning');
  for (const revision of w.index('.')) t.match(out, revision, 'a build that was not read');

  t.match(leavingOut(reader, 'peg show --fast', FAST).out, /^-one$[^]*^\+two$/m, 'a patch');
});

t.test('a build with no --dir', async (t) => {
  const w = project(t);
  const deploy = 'peg deploy -y --remote deploy';
  const DIR = /(?<=name its folder with )--\w+/;
  w.commit({ 'index.html': null });

  w.write({ 'dist/index.html': 'first' });
  const [command] = /peg deploy --dir/.exec(w.peg('status', ...TO_HOST).out);
  follow(w, { out: `${command} dist --remote deploy` }, /.*/);
  t.equal(w.read('.'), 'first', 'a clone with no trees');

  for (const [line, pattern, tree] of [
    [`${deploy} --tree app`, DIR, 'app'],
    [`${deploy} -m Message`, DIR, '.'],
  ]) {
    w.write({ 'dist/index.html': line });
    adding(w, line, pattern, 'dist');
    t.equal(w.read(tree), line, line);
  }

  w.write({ 'dist/index.html': 'placed' });
  const tree = printed(w, `${deploy} --dir dist docs`, /--\w+(?= names a build's path)/);
  follow(w, { out: `${deploy} --dir dist ${tree} docs` }, /.*/);
  t.equal(w.read('docs'), 'placed', 'a pathspec in place of --tree');

  for (const flag of ['--rev', '--dir']) {
    w.commit({ 'site/index.html': flag });
    w.write({ 'dist/index.html': `no ${flag}` });
    const both = `${deploy} --rev=HEAD --dir=dist`;
    leavingOut(w, both, new RegExp(`${flag}(?=[^]*give one or the other)`));
  }
  t.strictSame([w.read('.'), w.read('site')], ['no --rev', '--dir'], '--rev with --dir');

  w.git('checkout', '--detach');
  w.write({ 'dist/index.html': 'detached' });
  adding(w, deploy, /(?<=for a build, pass )--\w+/, 'dist');
  t.equal(w.read('.'), 'detached', 'a detached HEAD');
});

t.test('commits that cannot be deployed, and a build that can', async (t) => {
  const w = project(t);
  w.commit({ 'index.html': null });
  w.write({ 'dist/index.html': 'build' });
  adding(w, 'peg deploy -y --remote deploy', /--\w+(?= deploys a build)/, 'dist');
  t.equal(w.read('.'), 'build', 'no tree to deploy');

  w.must(deployBuild(w, 'second'));
  adding(w, 'peg rollback -y', /(?<=name it with )--\w+/, 'deploy');
  t.equal(w.read('.'), 'build', 'nothing deployed on the upstream');

  const other = new World(t, { hash: 'sha256' });
  w.commit({ 'index.html': 'source' });
  adding(w, `peg deploy -y --remote ${other.repo}`, /(?<=a build \()--\w+/, 'dist');
  t.equal(other.read('.'), 'second', 'a host with another hash');
});

t.test('formats of the log', async (t) => {
  const w = started(t, { 'index.html': '1' });
  const tag = w.tag();
  w.push();
  const wrong = 'peg log --pretty=fancy';
  const styles = printed(w, wrong, /(?<=use ).*(?=, or a format)/).split(', ');
  t.ok(styles.length > 1);
  for (const style of styles)
    t.match(w.peg('log', `--pretty=${style}`), { status: 0, out: /Release|deploy\/1/ }, style);

  const git = printed(w, wrong, /(?<=a format of )git .*/);
  const format = "'%(refname:short) by %(taggername)'";
  const [ours, gits] = [`peg log --pretty=${format}`, `${git} --format=${format} refs/tags`];
  for (const out of [ours, gits])
    t.equal(follow(w, { out }, /.*/).stdout, `${tag} by Author\n`, out);

  await t.test('the fields are in the manual', needs('man', MANUAL), async (t) => {
    t.match(follow(w, w.peg('log', '--pretty=%(nothing)'), /git help.*/).out, 'FIELD NAMES');
  });
});

t.test('a flag that is not known', async (t) => {
  const w = new World(t);
  for (const line of ['peg deploy --nothing', 'peghook sync --nothing'])
    t.match(adding(w, line, /(?<=add )--\w+/).stdout, /^Usage: [^]*--dry-run/, line);
});

t.test("what is one too many in the host's settings", async (t) => {
  const w = started(t, { 'index.html': '1' }, { install: false });
  const install = `peghook install ${w.repo} ${w.root} --object-format=sha256`;
  t.match(leavingOut(w, install, /(?<=leave out )--[\w-]+/).out, 'installed in', 'another hash');

  const glob = 'refs/tags/v*';
  w.configure({ tag: glob });
  const prefix = printed(w, `peghook doctor --repo ${w.repo}`, /(?<=leave out )\S+/);
  w.configure({ tag: glob.replace(prefix, '') });
  w.push(w.tag({ name: 'v1' }));
  t.strictSame([w.peghook('doctor').status, w.read('.')], [0, '1'], 'a glob of whole ref names');
});

t.test('signatures that only the gate asks for', needs('ssh-keygen'), async (t) => {
  const w = started(t, { 'index.html': 'tag' });
  requireSignatures(w);
  const tag = w.tag();
  const unsigned = w.push(tag);
  follow(w, unsigned, /git tag -d.*/);
  follow(w, { out: `${/(?<=sign it \()[^)]*/.exec(unsigned.out)[0]} -m Release ${tag}` }, /.*/);
  t.strictSame([w.push(tag).verdict, w.read('.')], ['ok', 'tag'], 'a tag');

  // The report is not written again, so peg does not know that the host wants signatures.
  w.configure({ requireSigned: null });
  w.must(w.peghook('sync'));
  w.configure({ requireSigned: true });
  w.commit({ 'index.html': 'peg' });
  adding(w, 'peg deploy -y', /(?<=peg signs with )--\w+/);
  t.equal(w.read('.'), 'peg', "peg's tag");

  w.configure({ branch: 'main' });
  w.commit({ 'index.html': 'branch' });
  follow(w, w.push('main'), /(?<=sign it \()[^)]*/);
  t.strictSame([w.push('main').verdict, w.read('.')], ['ok', 'branch'], "a branch's commit");
});
