// Each cure that peghook and its hooks print is followed as it stands, and the fault must go.
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import t from 'tap';
import { started, tagsOf } from '../helpers/authors.js';
import { follow, followOnHost } from '../helpers/cures.js';
import { needs } from '../helpers/needs.js';
import { executable, link, PROJECT, World } from '../helpers/world.js';

const PEGHOOK = [process.execPath, `${PROJECT}/dist/peghook.cjs`];
const YES = { input: 'yes\n' };

t.test('an admin who is not in the repository', async (t) => {
  const w = new World(t, { repo: "the site's.git" });
  const here = { cwd: w.dir };
  const admin = (...args) => w.run([...PEGHOOK, ...args, '--repo', "the site's.git"], here);
  const obey = (result, pattern, fill) => follow(w, result, pattern, { ...here, fill });

  w.deploy({ 'index.html': '1' });

  const lost = w.run([...PEGHOOK, 'status'], here);
  t.equal(w.run([...PEGHOOK, 'status', /--repo/.exec(lost.out)[0], w.repo], here).status, 0);

  const [add] = /peghook site https.*/.exec(admin('site').out);
  t.match(admin('server-config', 'caddy').out, add);
  const added = obey({ out: add }, /.*/);
  // With --install, it would change this machine's own server.
  const printing = { out: added.out.replace(' --install', '') };
  const config = obey(printing, /peghook server-config.*/, { 'nginx|caddy': 'caddy' });
  t.match(config.stdout, 'example.com', 'no site');

  for (const [args, pointer, promised] of [
    [['site', '--remove'], /peghook site.*(?= lists)/, 'https://example.com'],
    [['site', '--remove', 'https://b.example'], /peghook site.*(?= lists)/, 'https://example.com'],
    [['site', '--spa'], /peghook site --help/, '--spa'],
    [['sync', 'nothing'], /peghook status.*(?= lists)/, w.revision('.')],
  ])
    t.match(obey(admin(...args), pointer).out, promised, args.join(' '));

  const move = () => admin('site', 'https://example.com', '--tree', 'my docs');
  t.match(obey(move(), /peghook site --remove.*/).out, 'server-config <nginx|caddy> --install');
  t.equal(move().status, 0, 'another tree at an address');
  const [flag] = /--tree [^;]*/.exec(admin('site', 'https://example.com', '--spa').out);
  obey({ out: `${add} --spa ${flag}` }, /.*/);
  t.match(admin('site').out, "--tree 'my docs' --spa", 'other settings for a site');

  const clash = () => admin('site', 'http://b.example:443');
  obey(clash(), /peghook site --remove.*/, { url: 'https://example.com' });
  t.equal(clash().status, 0, 'two sites that clash');

  fs.rmSync(w.live('.', 'index.html'));
  obey(admin('verify'), /peghook sync.*(?= repairs)/);
  t.equal(w.read('.'), '1', 'a missing file');

  w.commit({ 'index.html': '2' });
  w.tag();
  w.smuggle();
  obey(admin('status'), /peghook sync.*(?=:)/);
  t.equal(w.read('.'), '2', 'pending work');

  const second = () => w.run([...PEGHOOK, 'install', 'second.git', w.root], here);
  obey(second(), /peghook uninstall.*/);
  t.match(second().out, 'installed in', "another repository's content root");
  obey(admin('status'), /peghook install.*/, { 'content-root': 'elsewhere' });
  t.equal(admin('status').status, 0, 'not installed');
});

t.test('install', async (t) => {
  const w = started(t, { 'index.html': '1' }, { install: false });
  const install = (...args) => w.run([...PEGHOOK, 'install', ...args], { cwd: w.dir });
  const obey = (result, pattern, more = '') =>
    follow(w, { out: `${pattern.exec(result.out)[0]} ${more}` }, /.*/, { cwd: w.dir });
  t.match(obey(install('a', 'b', '--hook-name', 'x'), /peghook install --help/).out, '{hook}');

  w.tag();
  for (const [index, path] of ['work', 'work/.git'].entries()) {
    obey(install(path, `www${index}`), /git clone --bare/, `${path} ${index}.git`);
    t.match(install(`${index}.git`, `www${index}`).out, '1 revision published', path);
  }

  w.write({ 'chains/pre-receive.d/peghook': executable('#!/bin/sh\n') }, w.dir);
  const chained = (...more) => install(w.repo, w.root, '--hooks-dir', 'chains', ...more);
  t.equal(chained(/--hook-name/.exec(chained().out)[0], '{hook}.d/other').status, 0);
});

t.test('wrong settings', async (t) => {
  const w = new World(t);
  w.deploy({ 'index.html': '1' });
  for (const config of [{ keep: 'many' }, { 'peghook.https://example.com.tree': '../up' }]) {
    w.configure(config);
    followOnHost(w, w.peghook('status'));
    t.equal(w.peghook('status').status, 0, Object.keys(config).join());
  }

  w.configure({ 'peghook.https://a.example.tree': '.', 'peghook.http://b.example:443.tree': '.' });
  const fill = { url: 'https://a.example' };
  follow(w, w.peghook('status'), /git --git-dir.*/, { onHost: true, fill });
  w.must(w.peghook('site', '--remove', 'http://b.example:443'));

  fs.rmSync(`${w.repo}/peghook/program`, { recursive: true });
  t.match(w.recover().out, 'install again');
  w.must(w.peghook('install', w.repo, w.root));
  t.equal(w.recover().verdict, 'ok', 'a program that is gone');

  w.configure({ 'core.sharedRepository': 'group' });
  const fault = () => w.report('doctor').checks.find(({ name }) => name === 'permissions');
  // One cure for the repository, and one for the content root.
  for (const top of [w.repo, w.root]) {
    const { cure } = fault();
    t.match(cure, top);
    follow(w, { out: cure }, /chgrp.*/);
  }
  t.ok(fault().ok, 'a repository that was shared later');
});

t.test("a site's links", async (t) => {
  const w = new World(t);
  const server = http.createServer((request, response) => response.end('1'));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  w.deploy({ 'index.html': '1' });
  w.must(w.peghook('site', `http://127.0.0.1:${server.address().port}`));
  const doctor = () => w.start([...PEGHOOK, 'doctor', w.repo]);
  const sites = `${w.root}/.peghook-sites`;
  fs.rmSync(`${sites}/${fs.readdirSync(sites)[0]}/live/entry.html`);
  follow(w, await doctor(), /peghook sync.*/);
  t.equal((await doctor()).status, 0);

  fs.renameSync(w.repo, `${w.dir}/lost`);
  w.git('clone', '--mirror', `${w.dir}/lost`, w.repo);
  const install = () => w.peghook('install', w.repo, w.root);
  const [command] = /(?<=again with )peghook site/.exec(install().out);
  follow(w, { out: `${command} http://127.0.0.1:${server.address().port}` }, /.*/, {
    onHost: true,
  });
  t.notMatch(install().out, 'warning', 'a site that a backup lacks');
});

t.test('what the gate refuses', async (t) => {
  const w = started(t, { 'index.html': '1' });
  w.push(w.tag({ name: "deploy/it's" }));
  const id = w.git('rev-parse', "deploy/it's");
  w.commit({ 'index.html': '2' });
  w.git('tag', '--force', "deploy/it's");
  follow(w, w.push('--force', '--tags'), /git fetch.*/);
  t.strictSame([w.git('rev-parse', "deploy/it's"), w.push().status], [id, 0], 'a moved tag');

  for (const [name, flags] of [
    ['lightweight', []],
    ['misnamed', ['-m', '.\n\nindex.html']],
  ]) {
    w.commit({ 'index.html': name });
    w.git('tag', ...flags, 'f'.repeat(32));
    const push = w.push();
    follow(w, push, /git tag -d.*/);
    follow(w, push, /peg deploy/, YES);
    t.strictSame([w.read('.'), w.push().status], [name, 0], `a ${name} revision tag`);
  }

  const library = `${w.work}/my lib`;
  w.git('clone', w.repo, library);
  w.configure({ allowSubmodule: w.repo });
  const embedded = w.deploy({ 'index.html': 'with a library' });
  follow(w, embedded, /git submodule add[^;,]*/, { fill: { 'its URL': w.repo } });
  follow(w, embedded, /git tag -d.*/);
  t.equal(w.deploy().verdict, 'ok');
  t.equal(w.read('.', 'my lib/index.html'), 'misnamed', 'a submodule with no URL');

  const blob = Buffer.from(w.git('rev-parse', 'HEAD:index.html'), 'hex');
  const entries = ['index.html', 'a'].flatMap((name) => [Buffer.from(`100644 ${name}\0`), blob]);
  const write = ['hash-object', '-w', '-t', 'tree', '--literally', '--stdin'];
  const tree = w.gitWith(Buffer.concat(entries), ...write);
  const malformed = w.push(w.tag({ at: w.git('commit-tree', '-m', 'Unsorted', tree) }));
  t.throws(() => follow(w, malformed, /git fsck/), new RegExp(tree), 'git fsck finds the object');
});

t.test('what is in the way in the content root', async (t) => {
  const w = started(t, {}, { config: { latestLink: true } });
  const sync = (result) => follow(w, result, /peghook sync( --full)?/, { onHost: true });

  w.write({ s: 'a file' }, w.root);
  const blocked = w.deploy({ 's/index.html': '1' });
  const next = w.deploy({ 'other/index.html': '' }, { message: 'Tree: other' });
  t.match(next.out, 'still failing');
  w.write({ s: null, 's/latest/mine': '' }, w.root);
  const noLink = w.peghook('sync');
  t.match(noLink.out, 'has no latest link');
  w.write({ 's/latest': null }, w.root);
  for (const result of [blocked, noLink]) sync(result);
  t.equal(fs.readFileSync(`${w.root}/s/latest/index.html`, 'utf8'), '1', 'a file, and a folder');

  w.write({ 'index.html': null, 'index.html/mine': '' }, w.live('s'));
  const folder = w.peghook('sync', '--full');
  w.write({ 'index.html': null }, w.live('s'));
  sync(folder);
  t.equal(w.read('s'), '1', 'a folder in place of a file');

  w.configure({ onDrift: 'abort' });
  w.write({ 'index.html': 'edited', mine: '' }, w.live('s'));
  const drifted = w.deploy({ 's/index.html': '2' });
  t.throws(
    () => follow(w, drifted, /peghook verify/, { onHost: true }),
    /altered .*index\.html\nforeign .*mine/,
  );
  w.write({ mine: null }, w.live('s'));
  sync(drifted);
  t.equal(w.read('s'), '2', 'drift');

  fs.renameSync(w.root, `${w.dir}/volume`);
  const unmounted = w.deploy({ 's/index.html': '3' });
  fs.rmSync(w.root, { recursive: true });
  fs.renameSync(`${w.dir}/volume`, w.root);
  sync(unmounted);
  t.equal(w.read('s'), '3', 'a content root that was away');
});

t.test('runs that fail', async (t) => {
  const w = started(t, { 'index.html': '1' });
  const onHost = { onHost: true };
  const gate = `${w.dir}/open`;

  w.configure({ afterDeploy: `test -e ${gate} && touch ${w.dir}/stepped` });
  const step = w.deploy();
  w.write({ open: '' }, w.dir);
  follow(w, step, /peghook sync/, onHost);
  t.ok(fs.existsSync(`${w.dir}/stepped`), 'afterDeploy');

  w.configure({ afterDeploy: null, check: 'grep -qv bad index.html' });
  const bad = w.deploy({ 'index.html': 'bad' });
  follow(w, bad, /peg retract[^,]*/, YES);
  t.strictSame([w.peghook('status').status, w.read('.')], [0, '1'], 'a revision is given up');

  w.configure({ check: null });
  w.commit({ 'index.html': '2' });
  const env = { PATH: w.spyOn('flock', 'exit 3') };
  const broken = w.run(['git', 'push', 'origin', w.tag()], { env });
  t.match(broken.out, 'failed: the tags are stored');
  follow(w, broken, /peghook sync/, onHost);
  t.equal(w.read('.'), '2', 'a run that could not start');

  const dying = `#!/bin/sh\n[ "$2" = pre-receive ] || exit 134\nexec ${process.execPath} "$@"\n`;
  w.write({ 'peghook/program/node': executable(dying) }, w.repo);
  const died = w.deploy({ 'index.html': '3' });
  const doctor = w.peghook(/(?<=run peghook )\w+/.exec(died.out)[0]);
  follow(w, doctor, /peghook install.*/);
  follow(w, died, /peghook sync/, onHost);
  t.equal(w.read('.'), '3', 'a Node that dies');

  w.write({ 'peghook/program/node': link(`${w.dir}/gone`) }, w.repo);
  for (const name of ['git', 'sh', 'cat', 'flock', 'sync'])
    w.write({ [`few/${name}`]: link(w.must(w.run(['sh', '-c', `command -v ${name}`]))) }, w.dir);
  const tag = w.tag({ at: w.commit({ 'index.html': '4' }) });
  const push = () => w.run(['git', 'push', 'origin', tag], { env: { PATH: `${w.dir}/few` } });
  const [install] = /peghook install/.exec(push().out);
  follow(w, { out: `${install} ${w.repo} ${w.root}` }, /.*/);
  t.match(push().out, /live \w{32}/, 'a Node that is gone');
});

t.test('a push that keeps prune waiting', needs('faketime'), async (t) => {
  const w = new World(t);
  const push = w.start(['git', 'receive-pack', w.repo]);
  await once(push.child.stdout, 'data');
  const impatient = w.withClock('+0 x100', [...PEGHOOK, 'prune', w.repo]);
  push.child.stdin.end();
  await push;
  t.equal(follow(w, impatient, /peghook prune(?= again)/, { onHost: true }).verdict, 'ok');
});

t.test('a damaged repository', async (t) => {
  const w = new World(t);
  const tag = w.tag({ at: w.commit({ 'index.html': '1' }) });
  w.push();
  const id = w.git('rev-parse', 'HEAD:index.html');
  fs.rmSync(`${w.repo}/objects/${id.slice(0, 2)}/${id.slice(2)}`);
  const fill = { 'its folder': w.repo, 'a sound clone': w.work };
  follow(w, w.recover(), /git --git-dir.*/, { fill, cwd: w.dir });
  t.equal(w.recover().verdict, 'ok', 'a lost object');

  const lose = () => {
    w.hostGit('pack-refs', '--all');
    w.must(w.peghook('sync'));
    fs.rmSync(`${w.repo}/packed-refs`);
    return w.peghook('sync');
  };
  follow(w, lose(), /git push[^;]*/);
  t.strictSame([w.peghook('sync').status, tagsOf(w, w.repo)], [0, [tag]], 'lost tags come back');
  follow(w, lose(), /rm peghook\/state.*/, { onHost: true });
  t.strictSame([w.peghook('sync').status, w.index('.')], [0, []], 'or are given up');
});

t.test('more lines than a push prints', async (t) => {
  const w = new World(t);
  const pages = (text) =>
    Object.fromEntries([...'abcdefghijklm'].map((tree) => [`${tree}/index.html`, text]));
  const log = follow(w, w.deploy(pages('')), /(?<=more: see )peghook \w+/, { onHost: true });
  t.equal(log.out.match(/published \w\//g).length, 13);

  w.configure({ check: 'false' });
  w.deploy(pages('bad'));
  const status = () => follow(w, w.peghook('sync'), /(?<=more: see )peghook \w+/, { onHost: true });
  t.throws(status, /(could not publish[^]*?){13}/);
});

t.test('a mirror that cannot take a revision', needs('rclone'), async (t) => {
  const w = started(t, {}, { config: { mirror: 'rclone:../mirror' } });
  const push = w.deploy({ 'index.html': '1', 'a\u2401': '' });
  w.deploy({ 'a\u2401': null });
  follow(w, push, /(?<=then run: )peg retract.*/, YES);
  t.equal(w.peghook('status').status, 0);
  t.match(fs.readFileSync(`${w.dir}/mirror/deploy`, 'utf8'), w.revision('.'));

  w.write({ 'index.html': 'edited' }, w.live('.'));
  w.configure({ mirror: 'rclone:../new' });
  follow(w, w.peghook('sync'), /peghook sync.*/, { onHost: true });
  t.equal(fs.readFileSync(`${w.dir}/new/${w.revision('.')}/index.html`, 'utf8'), '1', 'damage');
});

t.test('what prune points to', async (t) => {
  const w = new World(t, { config: { keep: 1 } });
  // Named as the host names a branch's tags, which prune deletes like those of builds.
  for (let n = 0; n < 14; n++) {
    const commit = w.commit({ 'index.html': `${n}` });
    w.tag({ name: `deploy/main@20231114-221320-${commit.slice(0, 12)}` });
  }
  w.must(w.push());
  const [onHost, index] = [{ onHost: true }, `${w.root}/deploy`];
  fs.rmSync(index);
  t.throws(() => follow(w, w.peghook('prune'), /peghook status/, onHost), /update the index/);
  w.must(w.peghook('sync'));
  t.equal(follow(w, w.peghook('prune'), /peghook log/, onHost).out.match(/pruned/g).length, 13);
});
