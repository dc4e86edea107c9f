// A scratch host and author, driven through real git and the built programs.
import { spawn, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname } from 'node:path';
import { listing } from './disk.js';
import { copyInstalledHost, copyWillDo } from './installed-host.js';
import { PROJECT } from './project.js';

export { PROJECT };
export const link = (target) => ({ link: target });
export const executable = (text) => ({ executable: text });

function summarize({ status, signal, stdout, stderr }) {
  const out = `${stderr}${stdout}`.replace(/ +$/gm, '');
  const lines = out.match(/peghook: .*/g) ?? [];
  return {
    status,
    signal,
    stdout: String(stdout),
    out,
    verdict: /^peghook: (ok|failed)/.exec(lines.at(-1))?.[1],
  };
}

export class World {
  /** Each command sees a later date, so tags are ordered as they are made. */
  clock = 1_700_000_000;
  releases = 0;

  /**
   * The host is a copy of one that was installed, if that gives the same as installing, and
   * `install` is not given. With `install: false` it is a bare repository with no hooks.
   */
  constructor(t, options = {}) {
    const { repo = 'site.git', root = 'www', hash = 'sha1', install = true, config = {} } = options;
    this.dir = fs.realpathSync(fs.mkdtempSync(`${tmpdir()}/peghook-test-`));
    fs.chmodSync(this.dir, 0o755);
    t.teardown(() => fs.rmSync(this.dir, { recursive: true, force: true }));
    this.repo = repo.startsWith('/') ? repo : `${this.dir}/${repo}`;
    this.root = root.startsWith('/') ? root : `${this.dir}/${root}`;
    this.work = `${this.dir}/work`;
    this.hash = hash;
    this.env = {
      PATH: process.env.PATH,
      HOME: this.dir,
      // In place of this machine's, which a test must neither read nor write.
      GIT_CONFIG_SYSTEM: `${this.dir}/etc-gitconfig`,
      LC_ALL: 'C.UTF-8',
    };
    const settings =
      '[user]\nname = Author\nemail = author@example.com\n[init]\ndefaultBranch = main\n';
    fs.writeFileSync(`${this.dir}/.gitconfig`, settings);
    fs.mkdirSync(this.work);
    this.git('init', `--object-format=${hash}`);
    this.git('remote', 'add', 'origin', this.repo);
    if (copyWillDo(options)) {
      copyInstalledHost(this, () => new World(t, { install: true }));
      this.configure(config);
      return;
    }
    this.git('init', '--bare', `--object-format=${hash}`, this.repo);
    this.configure(config);
    if (install) this.must(this.peghook('install', this.repo, this.root));
  }

  /** Another author on the same host, in a clone of their own. */
  colleague(name) {
    this.git('clone', this.repo, `${this.dir}/${name}`);
    return Object.assign(Object.create(this), { work: `${this.dir}/${name}` });
  }

  /** Goes through `env -i`, because `npx tap` adds its loader to all that a test spawns. */
  command(words, { env, ...rest } = {}) {
    const date = `@${(this.clock += 10)} +0000`;
    const all = { ...this.env, GIT_AUTHOR_DATE: date, GIT_COMMITTER_DATE: date, ...env };
    const variables = Object.entries(all).map((pair) => pair.join('='));
    const options = { cwd: this.work, maxBuffer: 1 << 28, timeout: 900_000, ...rest };
    return ['/usr/bin/env', ['-i', ...variables, ...words], options];
  }

  run(words, options) {
    const result = spawnSync(...this.command(words, options));
    if (result.error && result.error.code !== 'EPIPE') throw result.error;
    return summarize(result);
  }

  /** Starts a command in a process group of its own. The promise has its `child`. */
  start(words, options) {
    const child = spawn(...this.command(words, { detached: true, ...options }));
    const result = { stdout: '', stderr: '' };
    for (const name of Object.keys(result))
      child[name].on('data', (text) => (result[name] += text));
    const done = new Promise((resolve) =>
      child.on('close', (status, signal) => resolve(summarize({ ...result, status, signal }))),
    );
    return Object.assign(done, { child, soFar: () => result.stderr + result.stdout });
  }

  must(result) {
    if (result.status !== 0) throw new Error(`a command failed: ${result.out}`);
    return result.stdout.trim();
  }

  git(...args) {
    return this.must(this.run(['git', ...args]));
  }

  gitWith(input, ...args) {
    return this.must(this.run(['git', ...args], { input }));
  }

  hostGit(...args) {
    return this.git(`--git-dir=${this.repo}`, ...args);
  }

  /** Sets `peghook.*` keys on the host. A list gives several values, and null none. */
  configure(config) {
    for (const [name, values] of Object.entries(config)) {
      const key = name.includes('.') ? name : `peghook.${name}`;
      this.run(['git', `--git-dir=${this.repo}`, 'config', '--unset-all', key]);
      for (const value of [values ?? []].flat())
        this.hostGit('config', '--add', key, String(value));
    }
  }

  /** The last argument may be options for `run`. */
  peghook(...args) {
    const options = typeof args.at(-1) === 'object' ? args.pop() : {};
    return this.run([process.execPath, `${PROJECT}/dist/peghook.cjs`, ...args], {
      cwd: fs.existsSync(this.repo) ? this.repo : this.dir,
      ...options,
    });
  }

  /** The last argument may be options for `run`. */
  peg(...args) {
    const options = typeof args.at(-1) === 'object' ? args.pop() : {};
    return this.run([process.execPath, `${PROJECT}/dist/peg.cjs`, ...args], options);
  }

  report(...args) {
    const { status, stdout } = this.peghook(...args, '--json');
    return Object.assign(JSON.parse(stdout), { status });
  }

  recover(options) {
    return this.run([`${this.repo}/hooks/post-receive`], { cwd: '/', ...options });
  }

  /** Writes files by path. null deletes one. */
  write(files, top = this.work) {
    for (const [name, value] of Object.entries(files)) {
      const path = `${top}/${name}`;
      fs.rmSync(path, { recursive: true, force: true });
      if (value === null) continue;
      fs.mkdirSync(dirname(path), { recursive: true });
      if (typeof value.link === 'string') fs.symlinkSync(value.link, path);
      else
        fs.writeFileSync(path, value.executable ?? value, {
          mode: value.executable ? 0o755 : 0o644,
        });
    }
  }

  commit(files = {}) {
    this.write(files);
    const script =
      'git add --all && git -c maintenance.auto=false commit -q --allow-empty -m Change && git rev-parse HEAD';
    return this.must(this.run(['sh', '-c', script]));
  }

  /** An annotated tag, by default the next release. */
  tag({ name = `deploy/${++this.releases}`, message = 'Release', at = 'HEAD', date } = {}) {
    const env = date ? { GIT_COMMITTER_DATE: `@${date} +0000` } : {};
    const args = ['git', 'tag', '--annotate', '--cleanup=verbatim', '--file=-', name, at];
    this.must(this.run(args, { input: message, env }));
    return name;
  }

  /** Worked out here from the definition, not by the code under test. */
  revision(tree, at = 'HEAD') {
    const prefix = createHash(this.hash)
      .update(`blob ${Buffer.byteLength(tree)}\0${tree}`)
      .digest('hex');
    return (
      prefix.slice(0, 16) + this.git('rev-parse', `${at}:${tree === '.' ? '' : tree}`).slice(0, 16)
    );
  }

  revisionTag(tree, entry = 'index.html', { at, date } = {}) {
    return this.tag({ name: this.revision(tree, at), message: `${tree}\n\n${entry}\n`, at, date });
  }

  push(...refs) {
    return this.run(['git', 'push', 'origin', ...(refs.length > 0 ? refs : ['--tags'])]);
  }

  /** Commits, and pushes a release tag. */
  deploy(files, tag) {
    this.commit(files);
    return this.push(this.tag(tag));
  }

  /** Puts tags on the host with no hook run. */
  smuggle() {
    this.hostGit('fetch', '--force', this.work, 'refs/tags/*:refs/tags/*');
  }

  /** The revisions that a tree's index names. */
  index(tree) {
    const path = `${this.root}/${tree}/deploy`;
    return fs.existsSync(path) ? fs.readFileSync(path, 'utf8').match(/^\w{32}/gm) : [];
  }

  live(tree, path = '') {
    return `${this.root}/${tree}/${this.index(tree)[0]}${path && `/${path}`}`;
  }

  read(tree, path = 'index.html') {
    return fs.readFileSync(this.live(tree, path), 'utf8');
  }

  /** Runs a command with the clock shifted, as in `-1h`. Files keep the times that they have. */
  withClock(shift, words) {
    const env = { NO_FAKE_STAT: '1', FAKETIME_DONT_FAKE_MONOTONIC: '1' };
    return this.run(['faketime', '-f', shift, ...words], { env });
  }

  syncWithClock(shift) {
    return this.withClock(shift, [
      `${this.repo}/peghook/program/peghook`,
      'sync',
      '--repo',
      this.repo,
    ]);
  }

  /** The listing of a root that a new host builds from this one's tags and config alone. */
  rebuilt() {
    const scratch = fs.mkdtempSync(`${this.dir}/rebuild-`);
    this.git('clone', '--mirror', this.repo, `${scratch}/repo`);
    fs.copyFileSync(`${this.repo}/config`, `${scratch}/repo/config`);
    for (const key of ['mirror', 'afterDeploy']) {
      this.run(['git', '-C', `${scratch}/repo`, 'config', '--unset-all', `peghook.${key}`]);
    }
    const { out } = this.peghook('install', `${scratch}/repo`, `${scratch}/www`);
    // It may fail only for what fails here too: a run that broke off would leave too little.
    const failed = (repo) =>
      this.report('status', '--repo', repo).failed.map(
        ({ what, tree, revision, tag }) => `${what} ${revision ?? tree ?? tag}`,
      );
    const { pending } = this.report('status', '--repo', `${scratch}/repo`);
    const own = /peghook: ok/.test(out)
      ? []
      : failed(`${scratch}/repo`).filter((one) => !failed(this.repo).includes(one));
    if (pending.length + own.length > 0) throw new Error(`the rebuild failed: ${out}`);
    return listing(`${scratch}/www`);
  }

  /** A PATH on which `program` first runs a line of shell, with the real one in $real. */
  spyOn(program, script) {
    const real = this.must(this.run(['sh', '-c', 'command -v "$0"', program]));
    this.write(
      { [`spy/${program}`]: executable(`#!/bin/sh\nreal=${real}\n${script}\nexec $real "$@"\n`) },
      this.dir,
    );
    return `${this.dir}/spy:${this.env.PATH}`;
  }
}
