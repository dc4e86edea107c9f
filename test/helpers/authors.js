// Set-ups for the tests of peg.
import fs from 'node:fs';
import { inThePresent } from './sites.js';
import { PROJECT, World } from './world.js';

export const PEG = [process.execPath, `${PROJECT}/dist/peg.cjs`];

/** A world whose branch has an upstream. */
export function started(t, files, options) {
  const w = new World(t, options);
  w.commit(files);
  w.git('push', '--set-upstream', 'origin', 'main');
  return w;
}

/** A project as Vite lays it out. Its upstream is a forge, and the host is the remote `deploy`. */
export function project(t, options) {
  const w = new World(t, options);
  w.forge = `${w.dir}/forge.git`;
  w.git('init', '--bare', w.forge);
  w.git('remote', 'rename', 'origin', 'deploy');
  w.git('remote', 'add', 'origin', w.forge);
  w.commit({ 'index.html': 'source', '.gitignore': 'dist\n' });
  w.git('push', '--set-upstream', 'origin', 'main');
  return w;
}

export const TO_HOST = ['--remote', 'deploy'];

/** Writes `dist` anew, with a page or with files, and deploys it. */
export function deployBuild(w, files, ...more) {
  w.write({ dist: null });
  w.write(typeof files === 'string' ? { 'index.html': files } : files, `${w.work}/dist`);
  return w.peg('deploy', '-y', '--dir', 'dist', ...TO_HOST, ...more);
}

/** The clone that a CI job gets: one commit, detached, with no tags and no identity. */
export function ciClone(w, branch = 'main') {
  const work = fs.mkdtempSync(`${w.dir}/ci-`);
  w.git('clone', '--depth=1', '--no-tags', `--branch=${branch}`, `file://${w.forge}`, work);
  const HOME = fs.mkdtempSync(`${w.dir}/home-`);
  fs.writeFileSync(`${HOME}/.gitconfig`, '[user]\nuseConfigOnly = true\n');
  const job = Object.assign(Object.create(w), { work, env: { ...w.env, HOME } });
  job.git('checkout', '--detach');
  job.git('remote', 'add', 'deploy', w.repo);
  return job;
}

export const tagsOf = (w, repo = w.work) => w.git('-C', repo, 'tag').split('\n').filter(Boolean);

/** All refs and all objects of a repository. */
export const contentsOf = (w, repo) =>
  ['for-each-ref', 'cat-file --batch-all-objects --batch-check'].map((command) =>
    w.git('-C', repo, ...command.split(' ')),
  );

export const json = ({ stdout }) => JSON.parse(stdout);

/** Starts `peg` with no terminal, as in a CI job. Unlike `w.peg`, it lets this process's servers run meanwhile. */
export const startPeg = (w, args, options) =>
  w.start([...PEG, ...args], { stdio: ['ignore', 'pipe', 'pipe'], ...options });

/** What the tree `.` of a site serves at `/`, by the links that a web server follows. `view` may be `previews/<label>`. */
export function served(root, view = 'live') {
  const sites = `${root}/.peghook-sites`;
  const [site] = fs.existsSync(sites) ? fs.readdirSync(sites) : [];
  const path = `${sites}/${site}/${view}/entry.html`;
  return fs.existsSync(path) ? fs.readFileSync(path, 'utf8') : undefined;
}

/** A project whose host has a site with previews. */
export function siteProject(t, options) {
  const w = inThePresent(project(t, options));
  w.must(w.peghook('site', 'https://example.com', '--previews', 'https://*.p.example.com'));
  return w;
}
