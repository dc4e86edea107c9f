// What an admin can ask of install, beside the two paths, and what prune makes of it.
import fs from 'node:fs';
import t from 'tap';
import { followOnHost } from '../../helpers/cures.js';
import { deployBuild, project } from '../../helpers/authors.js';
import { needs } from '../../helpers/needs.js';
import { PROJECT, World } from '../../helpers/world.js';

t.test('--keep and --keep-days', async (t) => {
  const w = new World(t, { install: false });
  t.match(w.peghook('install', w.repo, w.root, '--keep', 'ten'), {
    status: 2,
    out: /"ten" is not a whole number/,
  });
  t.notOk(fs.existsSync(w.root));
  w.must(w.peghook('install', w.repo, w.root, '--keep', '3', '--keep-days', '0'));
  w.must(w.peghook('install', w.repo, w.root));
  t.equal(
    w.hostGit('config', '--get-regexp', 'peghook.keep'),
    'peghook.keep 3\npeghook.keepdays 0',
  );
});

t.test('with no retention, prune says what to set', async (t) => {
  const w = project(t);
  for (let n = 0; n < 11; n++) w.must(deployBuild(w, { 'index.html': String(n) }));
  const idle = w.peghook('prune', '--if-due');
  t.match(idle, {
    status: 0,
    out: /neither peghook.keep nor peghook.keepDays is set[^]*0 tags deleted/,
  });
  t.notMatch(w.peghook('log').out, /prune/, 'with nothing due, it makes no run');
  followOnHost(w, idle);
  w.must(w.peghook('sync'));
  t.match(w.peghook('prune', '--if-due').out, /ok: 1 tag deleted/);
});

t.test('--owner', needs('root', 'setpriv'), async (t) => {
  const w = new World(t, { install: false });
  const asNobody = (...words) =>
    w.run(['setpriv', '--reuid=nobody', '--regid=65534', '--clear-groups', ...words]);
  if (asNobody(process.execPath, `${PROJECT}/dist/peghook.cjs`, '--version').status !== 0)
    return t.pass('', { skip: 'needs a Node and a clone that other users can read' });
  const [repo, root] = [`${w.dir}/srv/new.git`, `${w.dir}/srv/www`];
  t.match(asNobody(process.execPath, `${PROJECT}/dist/peghook.cjs`, 'install', repo, root), {
    status: 1,
    out: /nobody may not create .*\n.*with sudo and add --owner nobody/,
  });
  t.match(w.peghook('install', repo, root, '--owner', 'no one'), {
    status: 2,
    out: /there is no user/,
  });
  t.match(w.peghook('install', w.repo, root, '--owner', 'nobody'), {
    status: 2,
    out: /is not nobody's/,
  });
  t.notOk(fs.existsSync(`${w.dir}/srv`));

  const underSudo = { env: { SUDO_USER: 'nobody' } };
  t.match(w.peghook('install', repo, root, '--owner', 'nobody', underSudo), {
    status: 0,
    out: /deploy nobody@/,
  });
  t.equal(w.must(w.run(['find', repo, root, '!', '-user', 'nobody'])), '');
  t.match(
    w.peghook('install', w.repo, w.root, underSudo).out,
    /warning: root owns .*, so only root can push/,
  );
});
