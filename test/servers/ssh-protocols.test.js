// peg over a real sshd, under both of git's protocols. Debian's sshd passes no GIT_PROTOCOL on, so it speaks protocol 0.
import fs from 'node:fs';
import t from 'tap';
import { ciClone, deployBuild, project, TO_HOST } from '../helpers/authors.js';
import { needs, needsGit, pathWithGit } from '../helpers/needs.js';
import { sshd } from '../helpers/servers.js';
import { inThePresent } from '../helpers/sites.js';
import { executable } from '../helpers/world.js';

/** The ssh of these tests refuses after this many logins, so that a runaway fetch cannot fill the machine. */
const MAX_LOGINS = 20;

const CASES = [
  { name: 'protocol 0' },
  { name: 'protocol 0, with a git that lacks GIT_NO_LAZY_FETCH', git: 'old' },
  { name: 'protocol 2', sshdConfig: 'AcceptEnv GIT_PROTOCOL' },
];

for (const { name, sshdConfig, git } of CASES) {
  const options = { ...needs('sshd'), ...(git && needsGit(git)) };
  t.test(`a host with a shallow history: ${name}`, options, async (t) => {
    const w = inThePresent(project(t));
    w.must(w.peghook('site', 'http://localhost', '--previews', 'http://*.preview.localhost'));
    w.must(deployBuild(w, { 'index.html': 'first\n', gone: 'gone\n' }));
    w.commit({ 'docs/index.html': 'docs' });
    w.git('push', 'origin', 'main');
    const job = ciClone(w);
    job.git(
      '-c',
      'user.name=CI',
      '-c',
      'user.email=ci@example.com',
      'tag',
      '-a',
      '-m',
      'Tree: docs',
      'deploy/docs',
    );
    job.git('push', 'deploy', 'deploy/docs');
    t.ok(fs.existsSync(`${w.repo}/shallow`), 'the host is shallow');

    const logins = `${w.dir}/logins`;
    const ssh = await sshd(t, w, sshdConfig);
    const capped = `#!/bin/sh\necho >>${logins}\n[ "$(wc -l <${logins})" -le ${MAX_LOGINS} ] && exec ${ssh} "$@"\n`;
    w.write({ ssh: executable(capped) }, w.dir);
    const fresh = ciClone(w);
    fresh.env.GIT_SSH = `${w.dir}/ssh`;
    if (git) fresh.env.PATH = pathWithGit(git);
    fresh.git('remote', 'set-url', 'deploy', `host:${w.repo}`);

    const peg = (...args) => {
      fs.writeFileSync(logins, '');
      const { status, stdout, out } = fresh.peg(...args, ...TO_HOST);
      const count = fs.readFileSync(logins).length;
      t.ok(status === 0 && count <= 10, `peg ${args.join(' ')}`, { count, out });
      return stdout;
    };
    t.match(peg('status'), /deployed: \. \(a build\)/);
    t.match(peg('log'), /deploy\/docs/);
    fresh.write({ dist: null, 'dist/index.html': 'second\n' });
    t.match(peg('diff', '--dir', 'dist'), /-gone[^]*-first\n\+second/);
    peg('deploy', '-y', '--dir', 'dist');
    t.match(peg('show', '.'), /-first\n\+second/);
    peg('rollback', '-y', '.');
    t.equal(w.read('.'), 'first\n');
    fresh.write({ 'dist/index.html': 'third\n' });
    const { url } = JSON.parse(peg('deploy', '-y', '--dir', 'dist', '--preview', '--json'));
    peg('promote', '-y', url);
    t.equal(w.read('.'), 'third\n');
    peg('retract', '-y', w.index('.')[0]);
    t.equal(w.read('.'), 'first\n');
    peg('sync');
    peg('config', '--dry-run');
  });
}
