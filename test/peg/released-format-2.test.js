// The programs of format version 2, built from this repository's history, against today's.
import fs from 'node:fs';
import t from 'tap';
import { deployBuild, project, TO_HOST } from '../helpers/authors.js';
import { fingerprint, inode, listing } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { buildRelease } from '../helpers/releases.js';
import { freePort, SERVERS } from '../helpers/servers.js';
import { get, inThePresent } from '../helpers/sites.js';

const old = buildRelease(t, 'e97df6f');

/** The site's own port. nginx listens there, so that `doctor` finds it. */
const PORT = await freePort();
const SITE_URL = `http://localhost:${PORT}`;
const STEP = (name) => `echo "${name} $PEGHOOK_TREE" >>"$HOME/steps"`;

/** As a bundler does, each build gives its script a new name. */
const build = (name) => ({ 'index.html': name, [`assets/${name}.js`]: name, 'same.txt': 'same' });

/** Returns the preview's revision. */
function preview(w, name) {
  const { tags } = JSON.parse(w.must(deployBuild(w, build(name), '--preview', '--json')));
  return tags[0].revision;
}

/** A host with a site, which the `peghook` of `programs(w)` has set up. */
function hostWithSite(t, programs, config) {
  const w = inThePresent(project(t, { install: false, config }));
  const previews = `http://*.preview.localhost:${PORT}`;
  w.must(programs(w).peghook('install', w.repo, w.root));
  w.must(programs(w).peghook('site', SITE_URL, '--immutable', 'assets', '--previews', previews));
  return w;
}

/** Starts each web server that is installed, with the config that the old release prints. Returns their ports. */
async function serveOldConfigs(t, w) {
  const ports = {};
  for (const [name, start] of Object.entries(SERVERS)) {
    if (needs(name).skip) continue;
    ports[name] = name === 'nginx' ? PORT : await freePort();
    const config = w.must(old(w).peghook('server-config', name, '--bind', '127.0.0.1'));
    await start(t, w, ports[name], config.replaceAll(`:${PORT}`, `:${ports[name]}`));
  }
  return ports;
}

t.test('a host, a clone and server configs work whole after the upgrade', async (t) => {
  const w = hostWithSite(t, old, {
    keep: 3,
    check: STEP('check'),
    afterDeploy: STEP('afterDeploy'),
    mirror: needs('rsync').skip ? null : 'rsync:../mirror',
  });
  const mirror = `${w.dir}/mirror`;
  const takeSteps = () => {
    const steps = fs.readFileSync(`${w.dir}/steps`, 'utf8');
    w.write({ steps: '' }, w.dir);
    return steps;
  };

  w.commit({ 'docs/index.html': 'docs 1' });
  w.git('push');
  w.must(w.run(['git', 'push', 'deploy', w.tag({ message: 'Tree: docs' })]));
  for (const name of ['expired', 'kept', 'retracted', 'live'])
    w.must(deployBuild(old(w), build(name)));
  const retracted = w.index('.')[1];
  w.must(old(w).peg('retract', '-y', retracted, ...TO_HOST));
  w.must(deployBuild(old(w), build('newest')));
  const draft = preview(old(w), 'draft');
  w.must(old(w).peg('log', ...TO_HOST));
  const ports = await serveOldConfigs(t, w);

  const serversAnswer = async (t, page, assets) => {
    for (const name of Object.keys(SERVERS))
      await t.test(`${name} serves ${page}`, needs(name), async (t) => {
        const ask = (path, headers) => get(ports[name], path, headers);
        t.match(await ask('/'), { status: 200, body: page });
        for (const asset of assets)
          t.match(await ask(`/assets/${asset}.js`), { status: 200, body: asset });
        for (const gone of ['expired', 'retracted'])
          t.equal((await ask(`/assets/${gone}.js`)).status, 404, gone);
        const host = `${draft}.preview.localhost`;
        t.match(await ask('/', { host }), { status: 200, body: 'draft' });
      });
  };
  const mirrorIsWhole = (t) =>
    t.test('the mirror equals the root', needs('rsync'), async (t) =>
      t.strictSame(listing(mirror), listing(w.root)),
    );

  const oldStatus = JSON.parse(old(w).peghook('status', '--json').stdout);
  await t.test('installing changes nothing that is served', async (t) => {
    // Other files count as assets now. So the site gets a new stamp, and the mirror its `live` link once more.
    const served = () =>
      [w.root, mirror]
        .filter((top) => fs.existsSync(top))
        .map((top) => fingerprint(top).filter((line) => !/\/(stamp|live) /.test(line)));
    const [before, runs] = [served(), JSON.parse(old(w).peghook('log', '--json').stdout)];
    takeSteps();
    t.match(w.peghook('install', w.repo, w.root), { status: 0, verdict: 'ok' });
    t.strictSame(served(), before, 'neither the root nor the mirror changes');
    t.equal(takeSteps(), '', 'no step runs again');
    t.strictSame(JSON.parse(w.peghook('log', '--json').stdout).slice(1), runs);
    await mirrorIsWhole(t);
    await serversAnswer(t, 'newest', ['newest', 'live', 'kept']);
  });

  await t.test('status and verify pass', async (t) => {
    const status = JSON.parse(w.must(w.peghook('status', '--json')));
    t.has(status, oldStatus);
    t.match(status, { live: [{ tree: '.', revisions: 3 }], previews: [{ revision: draft }] });
    t.equal(w.peghook('verify').status, 0);
  });

  await t.test('doctor passes', async (t) => {
    const { checks } = JSON.parse(w.peghook('doctor', '--json').stdout);
    const failed = checks.filter(({ ok }) => !ok).map(({ name }) => name);
    t.strictSame(failed, ports.nginx ? [] : ['sites'], 'only a missing web server is a fault');
    t.equal(takeSteps(), 'check .\n');
  });

  await t.test('the old clone deploys with the new peg', async (t) => {
    const shared = inode(w.live('.', 'same.txt'));
    t.match(w.peg('status', ...TO_HOST), { status: 0, stdout: draft });
    t.match(deployBuild(w, build('next')), { status: 0, out: /1 changed/ });
    t.strictSame([w.read('.'), w.index('.').length], ['next', 3]);
    t.equal(inode(w.live('.', 'same.txt')), shared, 'an unchanged file is not written again');
    t.equal(takeSteps(), 'check .\nafterDeploy .\n');
    await serversAnswer(t, 'next', ['next', 'newest', 'live']);
  });

  await t.test("the old preview outlasts a forge's push mirror", async (t) => {
    const before = listing(w.root);
    w.git('push', '--tags', 'origin');
    w.git('-C', w.forge, 'push', '--mirror', w.repo);
    t.strictSame(listing(w.root), before);
  });

  await t.test('the old clone promotes and rolls back', async (t) => {
    w.must(w.peg('promote', '-y', draft, ...TO_HOST));
    t.equal(w.read('.'), 'draft');
    w.must(w.peg('rollback', '-y', '.', ...TO_HOST));
    t.equal(w.read('.'), 'next');
    await serversAnswer(t, 'next', ['next', 'draft', 'newest']);
  });

  await t.test("the old configs serve a preview's name", async (t) => {
    w.must(deployBuild(w, build('named'), '--name', 'Fix/7'));
    for (const name of Object.keys(SERVERS))
      await t.test(name, needs(name), async (t) => {
        const ask = (path) => get(ports[name], path, { host: 'fix-7.preview.localhost' });
        t.match(
          [await ask('/'), await ask('/assets/named.js')],
          [
            { status: 200, body: 'named' },
            { status: 200, body: 'named' },
          ],
        );
      });
    t.match(old(w).peg('status', ...TO_HOST), { status: 0, stdout: /Previews:/ });
  });

  await t.test('the retraction still holds, and the root is what the tags give', async (t) => {
    t.match(deployBuild(w, build('retracted')), { status: 1, out: /retracted/ });
    w.must(w.peghook('prune'));
    t.equal(w.read('docs'), 'docs 1');
    t.strictSame(listing(w.root), w.rebuilt());
    await mirrorIsWhole(t);
  });
});

const today = (w) => w;
for (const [name, peg, peghook] of [
  ['the old peg with a new host', old, today],
  ['the new peg with an old host', today, old],
])
  t.test(name, async (t) => {
    const w = hostWithSite(t, peghook);
    const run = (...args) => w.must(peg(w).peg(...args, ...TO_HOST));
    t.match(deployBuild(peg(w), build('first')), { status: 0, stdout: SITE_URL });
    const draft = preview(peg(w), 'draft');
    t.match(run('status'), draft);
    run('promote', '-y', draft);
    t.equal(w.read('.'), 'draft');
    run('rollback', '-y', '.');
    t.equal(w.read('.'), 'first');
    run('retract', '-y', draft);
    t.notOk(fs.existsSync(`${w.root}/${draft}`));
    run('deploy', '-y', '--rev', 'HEAD', '.');
    t.equal(w.read('.'), 'source');
    t.match(run('log'), w.index('.')[0]);
  });

t.test('the new peg has an old host run where it can, and says what that cannot do', async (t) => {
  const w = hostWithSite(t, old);
  const peg = (...args) => w.peg(...args, ...TO_HOST);
  for (const deploy of [() => peg('deploy', '-y'), () => deployBuild(w, 'built')]) {
    w.must(deploy());
    const page = w.read('.');
    fs.rmSync(w.root, { recursive: true });
    t.strictSame([deploy().status, w.read('.')], [0, page], 'a lost root');
  }
  t.match(deployBuild(w, 'x', '--name', 'x'), {
    status: 1,
    out: /too old for previews with names/,
  });
  const [draft] = [preview(w, 'draft'), preview(w, 'draft')];
  t.match(peg('previews').stdout, /Deploy dist\n {4}by Author/);
  w.must(peg('previews', '--remove', draft));
  t.notOk(fs.existsSync(`${w.root}/${draft}`));
  t.match(peg('previews', '--remove', draft), { status: 0, out: /too old to be asked/ });
});
