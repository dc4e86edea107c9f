// docs/guides/ci.md, against a real SSH server.
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { userInfo } from 'node:os';
import { gzipSync } from 'node:zlib';
import t from 'tap';
import { ciClone, PEG, served, siteProject } from '../helpers/authors.js';
import { listing } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { relay } from '../helpers/relay.js';
import { sshServer } from '../helpers/servers.js';
import { PROJECT } from '../helpers/world.js';

const page = fs.readFileSync(`${PROJECT}/docs/guides/ci.md`, 'utf8');

/** The shell lines of the recipe under a heading: of all its jobs, or of those that are named. */
function recipe(heading, ...jobs) {
  const yaml = page.split(`### ${heading}`)[1].split('```')[1];
  const parts = yaml
    .split(/^(?=\S)/m)
    .filter((part) => jobs.length === 0 || jobs.includes(part.split(':')[0]));
  const scripts = parts
    .join('')
    .matchAll(/^( *)(?:- )?(?:run|(?:before_)?script): \|\n((?:\1 {2,}(?!- |env:).*\n)+)/gm);
  return [...scripts].map(([, , lines]) => lines).join('');
}

t.test('the key and the recipes', needs('sshd', 'ssh'), async (t) => {
  const w = siteProject(t);
  const server = await sshServer(t, w);
  w.must(w.peghook('ci-key', fs.readFileSync(`${server.key}.pub`, 'utf8')));
  fs.copyFileSync(`${w.dir}/.ssh/authorized_keys`, server.authorized);
  const wire = await relay(t, server.port);
  const hosts = `${w.dir}/known-hosts`;
  fs.writeFileSync(hosts, `[127.0.0.1]:${wire.port} ${fs.readFileSync(`${server.hostKey}.pub`)}`);
  const DEPLOY_URL = `ssh://${userInfo().username}@127.0.0.1:${wire.port}${w.repo}`;

  // The site's build copies a folder, and its peghook is the built one.
  const names = Array.from({ length: 500 }, (_, i) => (i ? `d${i % 10}/${i}.js` : 'index.html'));
  const fresh = (some) =>
    Object.fromEntries(some.map((name) => [name, randomBytes(15_000).toString('hex')]));
  const files = fresh(names);
  w.write(files, `${w.dir}/built`);
  const compressed = Object.values(files).reduce((sum, text) => sum + gzipSync(text).length, 0);
  const tool = {
    'package.json': '{"name": "peghook", "version": "1.0.0", "bin": {"peg": "peg.cjs"}}',
    'peg.cjs': fs.readFileSync(PEG[1]),
  };
  w.write(tool, `${w.dir}/package`);
  w.must(w.run(['tar', '-czf', 'peghook.tgz', '-C', w.dir, 'package']));
  w.write({ 'package.json': JSON.stringify({ scripts: { build: `cp -r ${w.dir}/built dist` } }) });
  Object.assign(w.env, {
    PATH: `${w.dir}/global/bin:${w.env.PATH}`,
    npm_config_prefix: `${w.dir}/global`,
    npm_config_offline: 'true',
    npm_config_audit: 'false',
    npm_config_update_notifier: 'false',
  });
  w.must(w.run(['npm', 'install', '--package-lock-only']));
  w.commit({ '.gitignore': 'dist\nnode_modules\n' });
  w.git('push');

  /** Returns the share of the build's compressed size that crossed the connection. */
  async function job(script, env) {
    const before = wire.sent + wire.received;
    const options = { env: { DEPLOY_URL, ...env }, stdio: ['ignore', 'pipe', 'pipe'] };
    t.match(await ciClone(w).start(['sh', '-ec', script], options), { status: 0, verdict: 'ok' });
    return (wire.sent + wire.received - before) / compressed;
  }
  const text = (path) => fs.readFileSync(path, 'utf8').trim();
  const run = {
    GITHUB_ACTOR: 'ann',
    GITHUB_SERVER_URL: 'https://forge.example',
    GITHUB_REPOSITORY: 'us/site',
    GITHUB_RUN_ID: 9,
  };
  const asText = { ...run, DEPLOY_KEY: text(server.key), KNOWN_HOSTS: text(hosts) };
  t.ok((await job(recipe('GitHub Actions'), asText)) > 0.9, 'the first deploy sends it all');
  t.match(
    w.peg('log', '--remote', w.repo).out,
    /Tagger: ann <ann@users.noreply.forge.example>\n.*\nJob: +https:\/\/forge.example\/us\/site\/actions\/runs\/9\n/,
  );
  const asFiles = { DEPLOY_KEY: server.key, KNOWN_HOSTS: hosts };
  const gitlab = (name) => recipe('GitLab CI', '.peg', name);
  const github = recipe('GitHub Actions');
  for (const [heading, script, env] of [
    ['GitLab', gitlab('deploy'), asFiles],
    ['GitHub', github, asText],
  ]) {
    w.write(fresh(names.slice(0, 5)), `${w.dir}/built`);
    const share = await job(script, env);
    t.ok(share <= 0.03, `${heading}: with 1% changed, ${(100 * share).toFixed(2)}% crosses`);
    t.strictSame(listing(w.live('.')), listing(`${w.dir}/built`));
  }

  const live = served(w.root);
  const [onGitHub, onGitLab] = [
    { ...asText, PULL_REQUEST: 7 },
    { ...asFiles, CI_MERGE_REQUEST_IID: 8 },
  ];
  for (const [label, open, close] of [
    [
      'pr-7',
      [github, { ...onGitHub, ACTION: 'opened' }],
      [github, { ...onGitHub, ACTION: 'closed' }],
    ],
    ['mr-8', [gitlab('preview'), onGitLab], [gitlab('remove-preview'), onGitLab]],
  ]) {
    w.write({ 'index.html': label }, `${w.dir}/built`);
    await job(...open);
    t.strictSame(
      [served(w.root, `previews/${label}`), served(w.root)],
      [label, live],
      `${label} is previewed`,
    );
    await job(...close);
    t.strictSame(
      [served(w.root, `previews/${label}`), served(w.root)],
      [undefined, live],
      'and removed',
    );
  }

  const [, previous] = w.index('.');
  const GIT_SSH_COMMAND = `ssh -F /dev/null -i ${server.key} -o UserKnownHostsFile=${hosts}`;
  const share = await job(`${PEG.join(' ')} rollback -y . --remote "$DEPLOY_URL"`, {
    GIT_SSH_COMMAND,
  });
  t.ok(share < 0.01, `a rollback: ${(100 * share).toFixed(2)}%`);
  t.equal(w.index('.')[0], previous);

  const shell = `${GIT_SSH_COMMAND} -n -p ${wire.port} 127.0.0.1 'touch ${w.dir}/ran'`;
  t.equal((await w.start(['sh', '-c', shell])).status, 1);
  t.notOk(fs.existsSync(`${w.dir}/ran`), 'the key runs no command');
});
