// Authors and hosts in a scratch folder, and timed pushes between them.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { createCipheriv, createHash } from 'node:crypto';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { gitListing, listing } from '../test/helpers/disk.js';
import { PROJECT } from '../test/helpers/world.js';

export const SCRATCH = fs.mkdtempSync(`${tmpdir()}/peghook-bench-`);
export const env = { PATH: process.env.PATH, HOME: SCRATCH, GIT_CONFIG_NOSYSTEM: '1' };
fs.writeFileSync(`${SCRATCH}/.gitconfig`, '[gc]\nauto = 0\n[init]\ndefaultBranch = main\n');

export function run([program, ...args], options = {}) {
  const result = spawnSync(program, args, {
    maxBuffer: 1 << 30,
    encoding: 'utf8',
    ...options,
    env: { ...env, ...options.env },
  });
  assert.equal(result.status, 0, `${program} ${args.slice(0, 5).join(' ')}: ${result.stderr}`);
  return result;
}

/** How many milliseconds `work` takes. The disk is flushed first, so that earlier writes do not count. */
export function time(work) {
  run(['sync', '-f', SCRATCH]);
  const started = performance.now();
  work();
  return performance.now() - started;
}

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

const stream = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16));
/** Seeded bytes. As hex they compress by about half, as a site's files do. */
export const noise = (size) => stream.update(Buffer.alloc(size));
export const text = (size) => noise(size / 2).toString('hex');

export class Author {
  folder = fs.mkdtempSync(`${SCRATCH}/author-`);
  count = 0;

  constructor() {
    this.git('init', '--bare');
  }

  git(...args) {
    return run(['git', '-C', this.folder, ...args]).stdout.trim();
  }

  /** Commits each list of [path, content or null], and tags it: with revision tags of `trees`, or as a release. */
  commit(changes, trees) {
    const first = this.count;
    const who = (i) => `A <a@example.com> ${1e9 + first + i} +0000`;
    const fd = fs.openSync(`${this.folder}/stream`, 'w');
    changes.forEach((files, i) => {
      const parent = i === 0 && first > 0 ? 'from refs/heads/main^0\n' : '';
      fs.writeSync(fd, `commit refs/heads/main\ncommitter ${who(i)}\ndata 0\n${parent}`);
      for (const [path, content, mode = 644] of files) {
        if (content === null) {
          fs.writeSync(fd, `D ${path}\n`);
          continue;
        }
        const header = `M ${mode} inline ${path}\ndata ${content.length}\n`;
        for (const part of [header, content, '\n']) fs.writeSync(fd, part);
      }
    });
    fs.closeSync(fd);
    run(['sh', '-c', 'git fast-import --quiet <stream && rm stream'], { cwd: this.folder });
    this.count += changes.length;

    const commits = this.git('rev-list', `-${changes.length}`, '--reverse', 'main').split('\n');
    const wanted = commits.flatMap((commit, i) =>
      (trees ?? ['']).map((tree) => ({ commit, i, tree })),
    );
    const input = wanted.map(({ commit, tree }) => `${commit}:${tree}\n`).join('');
    const ids = run(['git', 'cat-file', '--batch-check'], { cwd: this.folder, input }).stdout.split(
      '\n',
    );
    const tags = wanted.map(({ commit, i, tree }, n) => {
      const prefix = createHash('sha1').update(`blob ${tree.length}\0${tree}`).digest('hex');
      const name = trees ? prefix.slice(0, 16) + ids[n].slice(0, 16) : `deploy/${first + i}`;
      const message = trees ? `${tree}\n\nindex.html\n` : 'Release\n';
      return [
        name,
        `tag ${name}\nfrom ${commit}\ntagger ${who(i)}\ndata ${message.length}\n${message}\n`,
      ];
    });
    run(['git', 'fast-import', '--quiet'], {
      cwd: this.folder,
      input: tags.map(([, command]) => command).join(''),
    });
    return tags.map(([name]) => name);
  }
}

/** A bare repository and its root. `kind` is peghook, one of bench/hooks, or none. */
export class Host {
  constructor(author, kind) {
    const folder = fs.mkdtempSync(`${SCRATCH}/${kind}-`);
    Object.assign(this, {
      author,
      kind,
      folder,
      repo: `${folder}/site.git`,
      root: `${folder}/www`,
    });
    run(['git', 'init', '--bare', this.repo]);
    fs.mkdirSync(this.root);
    if (kind === 'peghook')
      run([process.execPath, `${PROJECT}/dist/peghook.cjs`, 'install', this.repo, this.root]);
    else if (kind !== 'none')
      fs.copyFileSync(`${PROJECT}/bench/hooks/${kind}`, `${this.repo}/hooks/post-receive`);
  }

  configure(key, value) {
    run(['git', '-C', this.repo, 'config', key, value]);
  }

  /** Stores the author's tags with no hook run. */
  fetchTags() {
    run(['git', '-C', this.repo, 'fetch', '--quiet', '--tags', this.author.folder]);
  }

  /** The CPU time in milliseconds of `peghook sync`, and of all that it starts. */
  syncCpuTime() {
    const script = '"$0" sync >/dev/null; times';
    const { stdout } = run(['sh', '-c', script, `${this.repo}/peghook/program/peghook`], {
      cwd: this.repo,
    });
    const parts = [...stdout.matchAll(/(\d+)m([\d.]+)s/g)];
    return parts.reduce((sum, [, minutes, seconds]) => sum + minutes * 60e3 + seconds * 1e3, 0);
  }

  push(refs, env) {
    return time(() =>
      run(['git', '-C', this.author.folder, 'push', '--quiet', this.repo, ...refs], { env }),
    );
  }

  /** The time that git spent waiting for the hooks of these names, by its own trace. */
  hookTime(refs, names = ['pre-receive', 'post-receive']) {
    const trace = `${this.folder}/trace`;
    this.push(refs, { GIT_TRACE2_EVENT: trace });
    const events = fs.readFileSync(trace, 'utf8').trim().split('\n').map(JSON.parse);
    fs.rmSync(trace);
    const idOf = ({ sid, child_id }) => `${sid} ${child_id}`;
    const hooks = events.filter(({ hook_name }) => names.includes(hook_name)).map(idOf);
    assert.equal(hooks.length, names.length);
    const exits = events.filter(
      (event) => event.event === 'child_exit' && hooks.includes(idOf(event)),
    );
    return exits.reduce((sum, { t_rel }) => sum + t_rel * 1000, 0);
  }

  pushWithMemory(refs) {
    return this.withMemory((env) => this.push(refs, env));
  }

  /** `work` runs a command with the given variables, and returns its time. This adds the peak memory of its Nodes. */
  withMemory(work) {
    const [probe, peaks] = [`${this.folder}/probe.cjs`, `${this.folder}/peaks`];
    fs.writeFileSync(peaks, '');
    fs.writeFileSync(
      probe,
      `process.on('exit', () => fs.appendFileSync('${peaks}', /VmHWM:(.*)kB/.exec(fs.readFileSync('/proc/self/status', 'utf8'))[1])); const fs = require('fs');`,
    );
    const ms = work({ NODE_OPTIONS: `--require ${probe}` });
    return { ms, mb: Math.max(...fs.readFileSync(peaks, 'utf8').trim().split(/\s+/)) / 1024 };
  }

  /** Checks that what is live equals the author's tree. */
  check(tree) {
    const live = () => fs.readFileSync(`${this.root}/${tree}/deploy`, 'utf8').slice(0, 32);
    const folder = { 'in-place': tree, capistrano: 'current' }[this.kind] ?? `${tree}/${live()}`;
    const found = listing(`${this.root}/${folder}`).filter(
      (line) => !/\tREVISION(_TIME)?$/.test(line),
    );
    assert.ok(
      found.join() === gitListing(this.author, `main:${tree}`).join(),
      `${this.kind} wrote ${tree} wrongly`,
    );
  }

  /** Kilobytes in the root and in peghook's own folder, with shared files counted once. */
  diskUse() {
    return parseInt(
      run(['du', '-skc', this.root, `${this.repo}/peghook/state`]).stdout.match(/\d+\ttotal/)[0],
    );
  }
}
