// Whole commands of `peg`, through a real sshd with a round trip of 50 ms.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { PEG } from '../test/helpers/authors.js';
import { listing } from '../test/helpers/disk.js';
import { relay } from '../test/helpers/relay.js';
import { sshCommand, sshServer } from '../test/helpers/servers.js';
import { World } from '../test/helpers/world.js';
import { Project } from './builds.js';
import { env, Host, median, run, SCRATCH } from './rig.js';
import { range, within } from './rows.js';

const ROUNDS = 7;

/** Starts the server, and lends `work` a function that times a command. As Debian's does, the sshd speaks protocol 0. */
async function* withServer(work) {
  const teardowns = [];
  const t = { teardown: (stop) => teardowns.unshift(stop) };
  try {
    const { port, key } = await sshServer(t, new World(t, { install: false }));
    const wire = await relay(t, port, { delayMs: 25 });
    const ssh = sshCommand(wire.port, key);
    yield* work(async ([program, ...args], cwd) => {
      run(['sync', '-f', SCRATCH]);
      wire.connections = 0;
      const started = performance.now();
      const options = {
        cwd,
        env: { ...env, GIT_SSH_COMMAND: ssh, RSYNC_RSH: ssh },
        stdio: ['ignore', 'ignore', 'pipe'],
      };
      const child = spawn(program, args, options);
      const [stderr, [status]] = await Promise.all([child.stderr.toArray(), once(child, 'close')]);
      assert.equal(status, 0, `${args.join(' ')}: ${stderr.join('')}`);
      return { ms: performance.now() - started, logins: wire.connections };
    });
  } finally {
    for (const stop of teardowns) await stop();
  }
}

/** Runs each of `contenders` in turn, in every round, and gives the median time of each. */
async function race(contenders, beforeRound = () => {}) {
  const times = new Map(contenders.map((contender) => [contender, []]));
  for (const round of range(ROUNDS)) {
    beforeRound();
    for (const contender of round % 2 ? contenders.toReversed() : contenders)
      times.get(contender).push((await contender()).ms);
  }
  return [...times.values()].map(median);
}

const peg = (host, ...args) => [...PEG, ...args, '--remote', `host:${host.repo}`];
const DEPLOY = ['deploy', '-y', '--dir', 'dist'];

function siteHost() {
  const host = new Host(undefined, 'peghook');
  run([`${host.repo}/peghook/program/peghook`, 'site', 'https://example.com', '--repo', host.repo]);
  return host;
}

const liveFolder = ({ root }) =>
  `${root}/${fs.readFileSync(`${root}/deploy`, 'utf8').slice(0, 32)}`;

export const distant = () =>
  withServer(async function* (timed) {
    for (const [count, target] of [
      [300, 2.3],
      [10_000, 1.7],
    ]) {
      const project = new Project(count, 15_000);
      const { folder } = project;
      const host = siteHost();
      const copies = ['-ac', '-az'].map((flags) => [flags, fs.mkdtempSync(`${SCRATCH}/rsync-`)]);
      const deploy = () => timed(peg(host, ...DEPLOY), folder);
      const contenders = [
        deploy,
        ...copies.map(
          ([flags, to]) =>
            () =>
              timed(['rsync', flags, '--delete', 'dist/', `host:${to}`], folder),
        ),
      ];
      for (const first of contenders) await first();
      const [ours, byChecksum, compressed] = await race(contenders, () => project.build());
      for (const copy of [liveFolder(host), ...copies.map(([, to]) => to)])
        assert.ok(listing(copy).join() === listing(`${folder}/dist`).join(), `${copy} is wrong`);
      yield within(
        `50 ms away: ${count.toLocaleString('en')} files, 1% different`,
        ours,
        'rsync -ac',
        byChecksum,
        target,
      );
      yield within('The same', ours, 'rsync -az', compressed, count > 300 ? 1 : undefined);
      if (count > 300) continue;

      project.build();
      const logins = [
        (await deploy()).logins,
        (await timed(peg(host, 'rollback', '-y'), folder)).logins,
      ];
      yield [
        'Logins for a deploy; for a rollback',
        logins.join('; '),
        '',
        '',
        '1; 1',
        logins.join() === '1,1',
      ];
    }
  });

/** Gives a host the tags of `count` builds, as `peg` makes them, without that many runs of it. */
function addBuilds(host, count) {
  const git = (args, input) => run(['git', '-C', host.repo, ...args], { input }).stdout;
  const data = (text) => `data ${text.length}\n${text}\n`;
  const commits = range(count).map(
    (i) =>
      `reset refs/scratch\ncommit refs/scratch\nmark :${i + 1}\ncommitter peg <peg@localhost> 0 +0000\n${data('Build\n')}M 644 inline index.html\n${data(`page ${i}`)}get-mark :${i + 1}\n`,
  );
  const ids = git(['fast-import', '--quiet', '--force'], commits.join('')).match(/\w+/g);
  const trees = git(
    ['cat-file', '--batch-check=%(objectname)'],
    ids.map((id) => `${id}^{tree}\n`).join(''),
  ).match(/\w+/g);
  const prefix = git(['hash-object', '--stdin'], '.').slice(0, 16);
  const tags = ids.map((id, i) => {
    const date = 1_700_000_000 + 60 * i;
    const stamp = new Date(date * 1000)
      .toISOString()
      .slice(0, 19)
      .replace(/[-:]/g, '')
      .replace('T', '-');
    const name = `deploy/peg-build/${stamp}-${prefix}${trees[i].slice(0, 16)}-000000`;
    return `tag ${name}\nfrom ${id}\ntagger A <a@example.com> ${date} +0000\n${data('Deploy dist\n\nTree: .\nEntry: index.html\n')}`;
  });
  git(['fast-import', '--quiet'], tags.join(''));
  git(['update-ref', '-d', 'refs/scratch']);
  host.configure('peghook.keep', '10');
  host.syncCpuTime();
}

export const manyBuilds = () =>
  withServer(async function* (timed) {
    const hosts = [6000, 100].map((count) => {
      const host = siteHost();
      addBuilds(host, count);
      return host;
    });
    for (const command of [['status'], ['rollback', '-y']]) {
      const inNewClone = (host) => () => timed(peg(host, ...command), new Project(1, 100).folder);
      const [many, few] = await race(hosts.map(inNewClone));
      yield within(
        `peg ${command[0]} in a new clone, after 6,000 builds`,
        many,
        'after 100',
        few,
        2,
      );
    }
  });
