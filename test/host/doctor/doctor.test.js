import fs from 'node:fs';
import t from 'tap';
import { started } from '../../helpers/authors.js';
import { follow } from '../../helpers/cures.js';
import { fingerprint } from '../../helpers/disk.js';
import { needs } from '../../helpers/needs.js';
import { until } from '../../helpers/servers.js';
import { executable, World } from '../../helpers/world.js';

const faultsOf = (w) => w.report('doctor').checks.filter(({ ok }) => !ok);
const only = (name, cause, cure = /./) => ({ length: 1, 0: { name, cause, cure } });

t.test('doctor names each fault, and its cure works', async (t) => {
  const w = new World(t);
  w.deploy({ 's/index.html': '' });
  const faults = [
    ['hooks', () => w.write({ 'hooks/pre-receive': executable('#!/bin/sh\n') }, w.repo)],
    ['hooks', () => fs.chmodSync(`${w.repo}/hooks/proc-receive`, 0o644)],
    ['git', () => w.configure({ 'core.fsync': null })],
    ['git', () => w.hostGit('config', '--add', 'receive.hideRefs', 'refs/tags')],
    ['program', () => w.write({ 'peghook/program/node': { link: '/gone' } }, w.repo)],
    ['root', () => fs.chmodSync(`${w.root}/s`, 0o700)],
    ['root', () => fs.chmodSync(`${w.root}/.peghook`, 0o755)],
    ['root', () => fs.rmSync(w.root, { recursive: true })],
    ['root', () => w.write({ s: null, '.peghook': null }, w.root)],
    ['config', () => w.configure({ kep: 3 })],
  ];
  for (const [name, fault] of faults) {
    fault();
    const { status, checks } = w.report('doctor');
    const failed = checks.filter(({ ok }) => !ok);
    t.strictSame([status, failed.map((check) => check.name)], [1, [name]]);
    follow(w, { out: failed[0].cure }, /(?<=run: ).*/, { onHost: true });
  }
  t.match(w.report('doctor'), { status: 0, ok: true });
});

t.test(
  'doctor tries what a deploy does, and leaves nothing',
  needs('rsync', 'rclone'),
  async (t) => {
    const w = new World(t, { config: { mirror: ['rsync:../one', 'rclone:../two'] } });
    w.deploy({ 's/index.html': '' });
    // Each checkout lays the dedicated clone out anew, so there only the names stay the same.
    const all = () =>
      [w.root, `${w.root}/.peghook`, w.repo, `${w.dir}/one`, `${w.dir}/two`]
        .flatMap(fingerprint)
        .map((line) => line.replace(/(?<=state\/clone\/\S+) .*/, ''));
    const before = all();
    t.equal(w.peghook('doctor').status, 0);
    t.strictSame(all(), before);

    for (const [tool, name] of Object.entries({
      flock: 'write',
      sync: 'write',
      rclone: 'mirrors',
    })) {
      const env = { PATH: w.spyOn(tool, '[ "$1" = --version ] || { echo broken >&2; exit 1; }') };
      const doctor = w.run([`${w.repo}/peghook/program/peghook`, 'doctor', w.repo], { env });
      t.match(doctor, { status: 1, out: new RegExp(`FAILED  ${name}: .*broken`) }, tool);
      w.write({ spy: null }, w.dir);
    }
    for (const [config, out] of [
      [{ mirror: 'rsync:../www/copy' }, /lies in the content root/],
      [{ mirror: null, tag: 'refs/tags/v*' }, /matches no tag/],
    ]) {
      w.configure(config);
      t.match(w.peghook('doctor'), { status: 1, out });
    }
  },
);

t.test('before the first deploy', async (t) => {
  const w = new World(t);
  for (const [check, expected] of [
    ['test -s "index.html', only('config', /check is no valid command/)],
    ['test -s index.html && no-such-linter', only('deploy', /127/, /install the program/)],
    ['test -s about.html', { length: 0 }],
  ]) {
    w.configure({ check });
    t.match(faultsOf(w), expected, check);
  }

  fs.rmSync(`${w.root}/.peghook`, { recursive: true, force: true });
  t.strictSame([faultsOf(w), fs.readdirSync(w.root)], [[], []]);
  w.write({ deploy: 'an old script' }, w.root);
  t.match(faultsOf(w), only('root', /deploy is in the way/));
});

t.test('afterDeploy and other hooks must be able to start, and are not run', async (t) => {
  const w = new World(t);
  w.deploy({ 'index.html': '' });
  const script = (first) => executable(`#!${first}\ntouch ran\n`);
  w.write({ plain: '', dos: script('/usr/bin/env sh\r') }, w.dir);
  w.write({ 'hooks/after': script('/usr/bin/env sh'), 'hooks/update': script('/bin/sh') }, w.repo);
  for (const [afterDeploy, expected] of [
    ['no-such-program now', only('config', /no-such-program is missing/)],
    ['../plain', only('config', /not executable/)],
    ['~/dos', only('config', /needs sh/, /CRLF/)],
    ['f () { true; }; f', { length: 0 }],
    ['if true; then :; fi', { length: 0 }],
    ['no-such-program || true', { length: 0 }],
    ['hooks/after', { length: 0 }],
  ]) {
    w.configure({ afterDeploy });
    t.match(faultsOf(w), expected, afterDeploy);
  }
  t.notOk(fs.existsSync(`${w.repo}/ran`));

  for (const hook of ['hooks/update', 'hooks.before-peghook/pre-receive']) {
    w.write({ [hook]: script('/no/such/python') }, w.repo);
    t.match(faultsOf(w), only('hooks', /needs \/no\/such\/python/), hook);
    t.equal(w.deploy().status, 1);
    w.write({ [hook]: null }, w.repo);
  }
});

t.test('the checkout, the check and drift are tried on what is live', async (t) => {
  const w = new World(t);
  w.deploy({ 'old/index.html': '', 'new/index.html': 'first' });
  w.deploy({ 'new/index.html': 'text', 'new/d/more': '' }, { message: 'Tree: new' });
  const site = fingerprint(w.root);
  w.configure({ check: 'echo $PEGHOOK_PREVIOUS * >>"$HOME/checked"; rm -f index.html' });
  t.strictSame([faultsOf(w), fingerprint(w.root)], [[], site]);
  t.equal(fs.readFileSync(`${w.dir}/checked`, 'utf8'), `${w.index('new')[1]} d index.html\n`);

  w.configure({ check: 'test -s about.html' });
  t.match(faultsOf(w), only('deploy', /new\/\w{32}.*exit code 1$/, /content that passes it/));

  w.configure({ check: 'linter' });
  t.match(faultsOf(w), only('deploy', /exit code 127.*linter/, /install the program/));
  const push = w.deploy({ 'new/index.html': 'next' });
  w.write({ 'bin/linter': executable('#!/bin/sh\n') }, w.dir);
  w.env.PATH += `:${w.dir}/bin`;
  follow(w, push, /(?<=then run )peghook sync/, { onHost: true });
  t.equal(w.read('new'), 'next');

  w.configure({ check: null, onDrift: 'abort' });
  w.write({ mine: '' }, w.live('old'));
  t.match(faultsOf(w), only('deploy', /has drifted \(old\/\w{32}\/mine/));

  w.configure({ onDrift: null });
  const PATH = w.spyOn('git', 'case "$*" in *"checkout --force"*) echo broken >&2; exit 1 ;; esac');
  const doctor = w.run([`${w.repo}/peghook/program/peghook`, 'doctor', w.repo], { env: { PATH } });
  t.match(doctor, { status: 1, out: /FAILED {2}deploy: .*broken/ });
});

t.test('locks that a killed git has left', async (t) => {
  const w = started(t, { 'index.html': '1' });
  w.write({ 'refs/heads/main.lock': '', 'shallow.lock': '', 'gc.log.lock': '' }, w.repo);
  w.commit({ 'index.html': '2' });
  t.match(w.peg('deploy', '-y'), { status: 1, out: /origin has the lock .*main\.lock/ });
  follow(w, w.peghook('doctor'), /rm .*shallow\.lock.*main\.lock/);
  t.ok(fs.existsSync(`${w.repo}/gc.log.lock`), 'a lock that no push needs');
  t.strictSame([w.peg('deploy', '-y').status, w.read('.')], [0, '2']);
});

t.test('an interrupted doctor leaves no copy, and no check running', needs('rsync'), async (t) => {
  const w = new World(t, { config: { mirror: 'rsync:../mirror' } });
  w.deploy({ 'index.html': '' });
  const all = () => [`${w.root}/.peghook`, `${w.dir}/mirror`].map((top) => fs.readdirSync(top));
  const before = all();
  const start = `touch ${w.dir}/started`;
  const slow = `exec 3>${w.dir}/lock; flock 3; ${start}; sleep 1000`;
  const wait = `until [ -e ${w.dir}/signalled ]; do sleep 0.02; done`;
  const pause = (when) => `case "$*" in ${when}) ${start}; ${wait} ;; esac`;
  for (const [signal, check, ...spy] of [
    ['SIGINT', slow, 'git', ''],
    ['SIGHUP', slow, 'git', pause('*"checkout --force"*')],
    [
      'SIGTERM',
      null,
      'rsync',
      `$real "$@" || exit; [ ! -d ../mirror/.peghook-doctor ] || ${pause('*')}; exit`,
    ],
  ]) {
    w.configure({ check });
    w.write({ started: null, signalled: null, spy: null }, w.dir);
    const env = { PATH: w.spyOn(...spy) };
    const doctor = w.start([`${w.repo}/peghook/program/peghook`, 'doctor', w.repo], { env });
    await until(() => fs.existsSync(`${w.dir}/started`));
    doctor.child.kill(signal);
    w.write({ signalled: '' }, w.dir);
    t.strictSame([(await doctor).signal, all()], [signal, before], signal);
    t.equal(
      w.run(['flock', '-w', '300', `${w.dir}/lock`, 'true']).status,
      0,
      'the check has ended',
    );
  }
});
