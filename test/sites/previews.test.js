import fs from 'node:fs';
import t from 'tap';
import { contentsOf, deployBuild, project, started, tagsOf, TO_HOST } from '../helpers/authors.js';
import { follow } from '../helpers/cures.js';
import { inode, listing, tamper } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { inThePresent } from '../helpers/sites.js';
import { World } from '../helpers/world.js';

const SITE = ['site', 'https://example.com', '--previews', 'https://*.p.example.com'];

t.test('a build is previewed and promoted', async (t) => {
  const config = { keep: 1, afterDeploy: 'echo >>"$HOME/steps"' };
  const w = inThePresent(project(t, { config }));
  const before = contentsOf(w, w.work);
  t.match(deployBuild(w, 'draft', '--preview'), {
    status: 1,
    out: /has no previews of the tree \./,
  });
  w.must(w.peghook(...SITE));
  t.match(deployBuild(w, 'live'), { status: 0, stdout: /\nhttps:\/\/example\.com\n$/ });
  const [live] = w.index('.');
  const { url, tags } = JSON.parse(deployBuild(w, 'draft', '--preview', '--json').stdout);
  const [{ revision }] = tags;
  t.equal(url, `https://${revision}.p.example.com`);
  t.strictSame([w.index('.'), fs.readFileSync(`${w.dir}/steps`, 'utf8')], [[live], '\n']);
  for (const { stdout } of [
    w.peg('status', ...TO_HOST),
    w.peg('log', ...TO_HOST),
    w.peghook('status'),
  ]) {
    t.match(stdout, new RegExp(`${url}.* until \\d{4}-`));
    t.match(stdout, 'https://example.com');
  }

  const file = inode(`${w.root}/${revision}/index.html`);
  const objects = () =>
    w
      .hostGit('rev-list', '--objects', '--tags')
      .replace(/.*peg-build.*\n?/g, '')
      .match(/^\w+/gm).length;
  const count = objects();
  t.match(JSON.parse(w.peg('promote', '-y', '--json', revision.slice(16, 22), ...TO_HOST).stdout), {
    ok: true,
    url: 'https://example.com',
  });
  t.strictSame(
    [w.index('.'), inode(w.live('.', 'index.html')), objects()],
    [[revision], file, count],
  );
  w.must(deployBuild(w, 'next'));
  t.ok(fs.existsSync(`${w.root}/${revision}`), 'the preview outlasts retention');
  w.must(w.peg('retract', '-y', revision, ...TO_HOST));
  t.equal(w.report('prune').tags.length, 3);
  t.strictSame(listing(w.root), w.rebuilt());
  t.strictSame(contentsOf(w, w.work), before);
});

t.test('committed trees, the gate, and expiry', needs('faketime'), async (t) => {
  const w = inThePresent(started(t, { 'index.html': 'live' }, { config: { branch: 'main' } }));
  w.commit({ 'index.html': 'ignored' });
  t.equal(w.push(w.tag({ name: 'preview/early' })).verdict, undefined, 'no hook speaks of it');
  w.push(':preview/early');
  w.must(w.peghook(...SITE));
  const site = listing(w.root);
  t.match(w.deploy({ 'index.html': null, x: '' }, { name: 'preview/bad' }), {
    status: 1,
    out: /refused preview\/bad/,
  });

  w.commit({ 'index.html': 'draft' });
  const revision = w.revision('.');
  t.match(w.peg('deploy', '-y', '--preview'), {
    status: 0,
    out: `https://${revision}.p.example.com\n`,
  });
  t.strictSame([w.read('.'), tagsOf(w).filter((tag) => tag.includes(revision))], ['live', []]);
  t.equal(w.peghook('verify').status, 0);
  w.must(w.syncWithClock('+15d'));
  t.strictSame(listing(w.root), site);

  w.must(w.peghook('sync'));
  const colleague = w.colleague('colleague');
  colleague.must(colleague.peg('promote', '-y', revision));
  t.equal(w.read('.'), 'draft');
  w.deploy({ 'index.html': 'other' }, { name: 'preview/other' });
  w.must(w.peghook('site', '--remove', 'https://example.com'));
  t.strictSame(listing(w.root), w.rebuilt());
});

t.test('a preview does not pass into a release', async (t) => {
  const w = inThePresent(new World(t, { config: { tag: '**' } }));
  w.must(w.peghook(...SITE, '--tree', 'web'));
  w.deploy({ 'web/index.html': '', 'web/secret': '' }, { name: 'preview/x' });
  t.match(w.peghook('site', 'https://example.com', '--tree', 'web'), {
    status: 2,
    out: /would change what is live/,
  });
  follow(w, w.deploy({ '.gitattributes': 'secret export-ignore' }), /git push .* preview\/x/);
  w.must(w.push('deploy/1'));
  t.strictSame(fs.readdirSync(w.live('web')), ['index.html']);
});

t.test(
  'a run for another tree, or an edit on the host, spoils no preview',
  needs('rsync'),
  async (t) => {
    const w = inThePresent(new World(t, { config: { mirror: 'rsync:../mirror' } }));
    w.must(w.peghook(...SITE, '--tree', 'web'));
    w.deploy({ 'web/index.html': 'live', 'other/index.html': '' });
    w.deploy({ 'web/index.html': 'draft' }, { name: 'preview/x' });
    const page = `web/${w.revision('web')}/index.html`;
    w.must(w.peghook('sync', 'other'));
    t.match(JSON.parse(w.peg('status', '--json').stdout).previews, [{ tag: 'preview/x' }]);

    tamper(w, `${w.root}/${page}`, 'evil!');
    t.match(
      w.deploy({ 'web/index.html': 'next' }).out,
      /index\.html is altered in the content root/,
    );
    t.equal(fs.readFileSync(`${w.dir}/mirror/${page}`, 'utf8'), 'draft');
    t.equal(fs.readFileSync(`${w.dir}/mirror/web/${w.index('web')[0]}/index.html`, 'utf8'), 'next');
  },
);
