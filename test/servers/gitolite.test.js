import fs from 'node:fs';
import t from 'tap';
import { needs } from '../helpers/needs.js';
import { sshd } from '../helpers/servers.js';
import { link, World } from '../helpers/world.js';

t.test('real gitolite', needs('gitolite', 'sshd'), async (t) => {
  const w = new World(t, { install: false });
  w.must(w.run(['gitolite', 'setup', '-a', 'alice']));
  const shell = `${w.must(w.run(['gitolite', 'query-rc', 'GL_BINDIR']))}/gitolite-shell`;
  w.env.GIT_SSH_COMMAND = await sshd(t, w, `ForceCommand env HOME=${w.dir} ${shell} alice`);
  const rc = fs.readFileSync(`${w.dir}/.gitolite.rc`, 'utf8');
  w.write(
    {
      '.gitolite.rc': rc
        .replace(/# (LOCAL_CODE.*HOME)/, '$1')
        .replace("# 'repo-specific-hooks'", "'repo-specific-hooks'"),
    },
    w.dir,
  );
  const apply = (lines) => {
    fs.appendFileSync(`${w.dir}/.gitolite/conf/gitolite.conf`, lines);
    w.must(w.run(['gitolite', 'setup']));
  };

  fs.mkdirSync(`${w.dir}/local/hooks/repo-specific`, { recursive: true });
  apply('repo site\n  RW+ = alice\n');
  w.repo = `${w.dir}/repositories/site.git`;
  w.must(
    w.peghook(
      'install',
      w.repo,
      w.root,
      '--hooks-dir',
      `${w.dir}/local/hooks/repo-specific`,
      '--hook-name',
      'peghook-{hook}',
    ),
  );
  apply(
    '  option hook.pre-receive = peghook-pre-receive\n  option hook.post-receive = peghook-post-receive\n',
  );

  w.git('remote', 'set-url', 'origin', 'host:site');
  t.equal(w.deploy({ 's/index.html': '1' }).verdict, 'ok');
  t.equal(fs.statSync(w.live('s')).mode & 0o777, 0o755);
  t.equal(w.report('log')[0].pusher, 'alice');
  t.match(w.deploy({ 's/l': link('/') }), { status: 1, out: /refused deploy\/2/ });
  t.equal(w.peghook('doctor').status, 0);
});
