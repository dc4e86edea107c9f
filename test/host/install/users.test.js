// Repositories that belong to another user, or to several.
import fs from 'node:fs';
import t from 'tap';
import { follow } from '../../helpers/cures.js';
import { listing } from '../../helpers/disk.js';
import { needs } from '../../helpers/needs.js';
import { blocks, recipe } from '../../helpers/pages.js';
import { World } from '../../helpers/world.js';

/** As a user who has no account, and is in the group 7000. */
const as = (uid, ...args) => [
  'setpriv',
  `--reuid=${uid}`,
  `--regid=${uid}`,
  '--groups=7000',
  ...args,
];

const usersOptions = needs('root', 'setpriv');

const nodeIsPublic = (w) => w.run(as(7001, process.execPath, '-v')).status === 0;

const NO_NODE = { skip: 'needs a Node that other users can run' };

function pushAs(w, uid) {
  w.must(w.run(['chown', '-R', String(uid), w.work]));
  const push = w.run(as(uid, 'git', 'push', 'origin', '--tags'), {
    env: { GL_USER: `user${uid}` },
  });
  w.must(w.run(['chown', '-R', '0', w.work]));
  return push;
}

t.test('"Several users", as the docs have it', usersOptions, async (t) => {
  const w = new World(t, { install: false });
  if (!nodeIsPublic(w)) return t.pass('', NO_NODE);
  fs.rmSync(w.repo, { recursive: true });
  w.must(
    w.run([
      'sh',
      '-ec',
      recipe(w, 'docs/guides/by-hand.md', 'Several users').replace(' web ', ' 7000 '),
    ]),
  );
  w.configure({ keep: 2, latestLink: true, afterDeploy: 'true' });
  for (const [i, uid] of [7001, 7002, 7001].entries()) {
    w.commit({ 's/index.html': `${i}`, 's/d/same': 'same', [`n/${i}/index.html`]: '' });
    w.tag();
    t.match(pushAs(w, uid).out, /peghook: ok: \d revisions published(, 1 removed)?\n/);
  }
  t.strictSame(listing(w.root), w.rebuilt());
  t.match(w.report('log'), { 0: { pusher: 'user7001' }, 1: { pusher: 'user7002' } });
  t.equal(w.peghook('doctor').status, 0);
  t.equal(w.run(['ls', `${w.root}/.peghook`], { uid: 65534, gid: 65534 }).status, 2);
});

t.test("a repository that is shared later, by doctor's cures", usersOptions, async (t) => {
  const w = new World(t, { config: { keep: 1 } });
  if (!nodeIsPublic(w)) return t.pass('', NO_NODE);
  w.deploy({ 's/index.html': '1' });
  w.configure({ 'core.sharedRepository': 'group' });
  fs.chownSync(w.repo, 0, 7000);
  let doctor = w.peghook('doctor');
  for (let cures = 0; doctor.status !== 0 && cures < 3; cures++) {
    follow(w, doctor, /(?<=as root, run: ).*/);
    doctor = w.peghook('doctor');
  }
  t.equal(doctor.status, 0);
  w.commit({ 's/index.html': '2' });
  w.tag();
  t.match(pushAs(w, 7002).out, /ok: 1 revision published, 1 removed\n/);
  t.match(w.report('log')[0], { pusher: 'user7002' });
});

t.test("root, on another user's repository", usersOptions, async (t) => {
  const w = new World(t, { install: false });
  if (!nodeIsPublic(w)) return t.pass('', NO_NODE);
  w.deploy({ 's/index.html': '1' });
  w.run(['chown', '-R', '7001:7001', w.repo]);
  w.must(w.peghook('install', w.repo, w.root));
  for (const folder of [w.root, `${w.repo}/peghook/state`]) fs.rmSync(folder, { recursive: true });
  t.equal(w.recover({ env: { SUDO_USER: 'admin' } }).verdict, 'ok');
  t.equal(w.peghook('doctor').status, 0);
  t.equal(w.must(w.run(['find', w.repo, w.root, '-uid', '0'])), '', 'nothing is left to root');
  t.equal(w.report('log')[0].pusher, 'admin');

  w.git('config', '--global', 'safe.bareRepository', 'explicit');
  const lines = ['reference/configuration', 'guides/hosts'].flatMap((page) =>
    blocks(`docs/${page}.md`, 'sh')
      .join('')
      .match(/^git .*\/srv\/site\.git config .*/gm),
  );
  for (const line of lines) {
    const config = fs.readFileSync(`${w.repo}/config`);
    t.equal(w.run(['sh', '-c', line.replace('/srv/site.git', w.repo)]).status, 0, line);
    fs.writeFileSync(`${w.repo}/config`, config);
  }

  w.run(['chown', '-R', '0', `${w.root}/s`]);
  follow(w, w.peghook('doctor'), /chown -R.*/);
  w.commit({ 's/index.html': '2' });
  w.tag();
  t.equal(pushAs(w, 7001).verdict, 'ok');
});
