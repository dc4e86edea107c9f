// Seeded random commands from several clones, through a real sshd, with faults mixed in. After each, its exit code
// and its JSON are compared with what nginx serves, from the content root and from a mirror.
import { mount, needsMounts } from '../helpers/mounts.js';
import assert from 'node:assert/strict';
import fs from 'node:fs';
import fc from 'fast-check';
import t from 'tap';
import { ciClone, json, project, startPeg, TO_HOST } from '../helpers/authors.js';
import { needs } from '../helpers/needs.js';
import { distantHost } from '../helpers/relay.js';
import { freePort, runNginx } from '../helpers/servers.js';
import { get, inThePresent } from '../helpers/sites.js';
import { ALL } from './scenario.js';

const COMMANDS = [
  'build',
  'build',
  'again',
  'again',
  'revert',
  'commit',
  'preview',
  'promote',
  'remove',
  'rollback',
  'rollbackTo',
  'retract',
];
const FAULTS = [
  'none',
  'none',
  'none',
  'cut',
  'cut',
  'cutForGood',
  'fullDisk',
  'check',
  'wipedRoot',
  'mirrorDown',
];
const STEP = fc.record({
  command: fc.constantFrom(...COMMANDS),
  fault: fc.constantFrom(...FAULTS),
  clone: fc.nat(2),
  name: fc.constantFrom('x', 'y'),
  which: fc.nat(1000),
  syncAfter: fc.boolean(),
});

class Trial {
  /** The page of each revision that a command has named, oldest first. */
  pages = new Map();
  /** The page that each name should show, while that is known. */
  previews = new Map();
  count = 0;
  last = { page: 'page 0' };

  async setUp(t, protocol) {
    const w = (this.w = inThePresent(project(t, { install: false })));
    this.disk = `${w.dir}/disk`;
    mount(t, this.disk, '-t', 'tmpfs', '-o', 'size=8m,mode=755', 'tmpfs');
    w.root = `${this.disk}/www`;
    this.volume = `${w.dir}/volume`;
    fs.mkdirSync(this.volume);
    w.must(w.peghook('install', w.repo, w.root));
    w.configure({
      mirror: `rsync:${this.volume}/www`,
      keep: 3,
      check: `test ! -e ${w.dir}/check-fails`,
    });
    const port = await freePort();
    w.must(
      w.peghook(
        'site',
        `http://localhost:${port}`,
        '--previews',
        `http://*.preview.localhost:${port}`,
      ),
    );
    const config = w.must(w.peghook('server-config', 'nginx', '--bind', '127.0.0.1'));
    this.ports = [port, await freePort()];
    await runNginx(t, w, port, config);
    await runNginx(
      t,
      w,
      this.ports[1],
      config.replaceAll(w.root, `${this.volume}/www`).replaceAll(`:${port}`, `:${this.ports[1]}`),
    );

    this.wire = await distantHost(t, w, { protocol });
    this.clones = [w, ciClone(w), ciClone(w)];
    for (const clone of this.clones) {
      clone.env.GIT_SSH_COMMAND = this.wire.ssh;
      clone.git('remote', 'set-url', 'deploy', `host:${w.repo}`);
      clone.git('config', 'user.name', 'Author');
      clone.git('config', 'user.email', 'author@example.com');
    }
  }

  /** What visitors get from the root and from the mirror. */
  serving(name) {
    const host = name ? `${name}.preview.localhost` : 'localhost';
    const answers = this.ports.map((port) => get(port, '/', { host }));
    return Promise.all(
      answers.map(async (answer) =>
        (await answer).status === 200 ? (await answer).body : undefined,
      ),
    );
  }

  /** The command's `args`, the `clone` that runs it, and what it asks for: a `page`, perhaps under a `name`, or one that is `gone`. */
  prepare({ command, clone: at, name, which }) {
    const clone = this.clones[at];
    const [revision, known] = [...this.pages].slice(-4)[which % Math.min(4, this.pages.size)] ?? [];
    const fresh = `page ${++this.count}`;
    const build = (page, ...flags) => {
      clone.write({ 'dist/index.html': page });
      return { clone, page, args: ['deploy', '--dir', 'dist', ...flags] };
    };
    const commit = (page) => {
      this.w.commit({ 'index.html': page });
      return { clone: this.w, page, args: ['deploy', '--rev', 'HEAD', '.'] };
    };
    // A commit has more files than a build of the same page, so each page keeps to its kind.
    const again = (page) => (page.endsWith('committed') ? commit(page) : build(page));
    if (command === 'again') return again(this.last.page);
    if (command === 'commit') return commit(`${fresh}, committed`);
    if (command === 'preview') return { ...build(fresh, '--name', name), name };
    if (command === 'remove') return { clone, name, args: ['previews', '--remove', name] };
    if (command === 'promote' && this.previews.has(name))
      return { clone, page: this.previews.get(name), args: ['promote', name] };
    if (command === 'build' || !revision) return build(fresh);
    if (command === 'rollback') return { clone, mayBeRefused: true, args: ['rollback'] };
    if (command === 'rollbackTo')
      return { clone, page: known, mayBeRefused: true, args: ['rollback', revision.slice(16, 24)] };
    if (command === 'retract') return { clone, gone: known, revision, args: ['retract', revision] };
    return again(known);
  }

  /** Returns the function that ends the fault. A wiped root stays so until a run rebuilds it. */
  begin({ fault, which }) {
    const { w, wire, volume, disk } = this;
    // A login takes about 20 pieces, and a whole command about 60.
    let left = 15 + (which % 55);
    if (fault.startsWith('cut')) {
      wire.onPiece = () => {
        if (left-- !== 0) return;
        wire.isDown = fault === 'cutForGood';
        wire.cut();
      };
    }
    if (fault === 'fullDisk') w.run(['sh', '-c', `cat /dev/zero >${disk}/filler`]);
    if (fault === 'check') w.write({ 'check-fails': '' }, w.dir);
    if (fault === 'wipedRoot') fs.rmSync(w.root, { recursive: true, force: true });
    if (fault === 'mirrorDown') fs.renameSync(volume, `${volume}.away`);
    return () => {
      Object.assign(wire, { onPiece() {}, isDown: false });
      w.write({ 'disk/filler': null, 'check-fails': null }, w.dir);
      if (fault === 'mirrorDown') fs.renameSync(`${volume}.away`, volume);
    };
  }

  async run({ clone }, args) {
    const result = await startPeg(clone, [...args, '-y', '--json', ...TO_HOST]);
    assert.equal(json(result).ok, result.status === 0, result.out);
    return { ...json(result), out: result.out };
  }

  /** A bare rollback chooses its own revision. If it is cut off, only its `first` try may name that. */
  async checkServed(wish, result, first = result) {
    const page = wish.page ?? this.pages.get((first.tags ?? result.tags)?.[0]?.revision);
    const serving = await this.serving(wish.name);
    if (wish.gone) {
      assert.ok(!serving.includes(wish.gone), 'what was retracted is served');
      for (const top of [this.w.root, `${this.volume}/www`])
        assert.ok(!fs.existsSync(`${top}/${wish.revision}`));
    } else assert.deepEqual(serving, [page, page], result.out);
  }

  /** Returns what kind of ending the command had. */
  async take(step) {
    const wish = this.prepare(step);
    const before = await this.serving(wish.name);
    const endFault = this.begin(step);
    let result = await this.run(wish, wish.args);
    const first = result;
    if (step.fault !== 'mirrorDown' && result.ok) await this.checkServed(wish, result);
    await this.wire.settle();
    endFault();
    for (const { revision } of wish.page ? (result.tags ?? []) : []) {
      if (result.pushed || result.unknown) this.pages.set(revision, wish.page);
    }

    if (result.unknown) {
      const again = /: peg (.*) --remote deploy$/.exec(result.cure)[1].split(' ');
      result = await this.run(wish, again);
      assert.ok(result.ok, `the safe command fails: ${result.out}`);
    }
    if (result.ok) {
      await this.checkServed(wish, result, first);
      if (step.syncAfter) this.w.peghook('sync');
      await this.checkServed(wish, result, first);
    }
    const after = await this.serving(wish.name);
    const isSameRoot = step.fault !== 'wipedRoot';
    if (first.ok && first.published === false && isSameRoot && !wish.gone)
      assert.deepEqual(after, before, 'it changed, but published is false');
    const hasRun =
      first.pushed ||
      first.unknown ||
      /remote: peghook/.test(first.out) ||
      step.command === 'remove';
    if (!first.ok && !hasRun && isSameRoot)
      assert.deepEqual(after, before, `it changed, though nothing was pushed: ${first.out}`);
    const isExcused = /retracted/.test(first.cause) || (wish.mayBeRefused && !first.tags);
    if (['none', 'wipedRoot'].includes(step.fault)) assert.ok(first.ok || isExcused, first.out);

    if (wish.name) this.previews.delete(wish.name);
    if (wish.name && wish.page && result.ok) this.previews.set(wish.name, wish.page);
    for (const [name, page] of this.previews) if (page === wish.gone) this.previews.delete(name);
    if (wish.page && !wish.name) this.last = wish;
    return first.unknown ? 'unknown' : first.ok ? 'ok' : 'failed';
  }
}

for (const protocol of [0, 2]) {
  t.test(
    `protocol ${protocol}`,
    { ...needs('sshd', 'nginx', 'rsync'), ...needsMounts },
    async (t) => {
      const trial = new Trial();
      await trial.setUp(t, protocol);
      const steps = fc.sample(STEP, {
        seed: 20261223 + protocol,
        numRuns: ALL ? 120 : 20,
        unbiased: true,
      });
      const endings = { ok: 0, failed: 0, unknown: 0 };
      for (const [i, step] of steps.entries()) {
        const taking = trial.take(step).then((ending) => endings[ending]++);
        if (!(await t.resolves(taking, `${i}: ${step.command}, ${step.fault}`))) break;
      }
      t.ok(endings.ok > 0 && endings.failed > 0, `endings: ${JSON.stringify(endings)}`);
    },
  );
}
