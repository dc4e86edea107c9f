// Installing takes longer than a push. So a host is installed once for each build, and tests get copies.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { walk } from './disk.js';
import { buildCache } from './project.js';

/**
 * A state record's checksum covers the root's path, so the records must move along with a host.
 * Returns the names of those that it changed.
 */
export function moveRecords(state, from, to) {
  const sum = (name, root, json) =>
    createHash('sha1')
      .update(JSON.stringify([1, name, root]))
      .update(json)
      .digest('hex');
  return [...walk(state)].flatMap(({ path, file, stats }) => {
    const text = stats.isFile() ? fs.readFileSync(file, 'utf8') : '';
    const json = text.slice(41);
    if (!text.startsWith(sum(path, from, json))) return [];
    fs.writeFileSync(file, `${sum(path, to, json)}\n${json}`);
    return path;
  });
}

/** Settings that make no difference to the install of an empty repository, with a value for each. */
export const LATER_SETTINGS = {
  keep: 1,
  keepDays: 1,
  check: 'true',
  afterDeploy: 'true',
  onDrift: 'abort',
};

/** Whether a copy serves a world with these options. */
export const copyWillDo = ({ config = {}, ...others }) =>
  Object.keys(others).length === 0 && Object.keys(config).every((key) => key in LATER_SETTINGS);

const savedHost = () => `${buildCache()}/host`;

function copy(w, from, to) {
  w.must(w.run(['cp', '-pRP', ...['site.git', 'www'].map((name) => `${from}/${name}`), to]));
}

/** Saves the host of `w`, which has just been installed. */
function save(w) {
  fs.mkdirSync(buildCache(), { recursive: true });
  const draft = fs.mkdtempSync(`${savedHost()}-`);
  copy(w, w.dir, draft);
  fs.writeFileSync(`${draft}/origin`, w.dir);

  // The hooks keep the code that V8 compiled for their first push. With it, a copy's first is quicker.
  w.must(w.deploy({ 'index.html': '' }));
  const cache = 'site.git/peghook/state/cache';
  const compiled = fs.readdirSync(`${w.dir}/${cache}`).filter((name) => name.endsWith('.code'));
  for (const name of compiled) fs.cpSync(`${w.dir}/${cache}/${name}`, `${draft}/${cache}/${name}`);

  try {
    fs.renameSync(draft, savedHost());
  } catch (error) {
    // Another test file was quicker.
    if (!fs.existsSync(savedHost())) throw error;
    fs.rmSync(draft, { recursive: true });
  }
}

/** Gives `w` a host as `peghook install` leaves it. `install` makes a world with a real install. */
export function copyInstalledHost(w, install) {
  if (!fs.existsSync(savedHost())) save(install());
  copy(w, savedHost(), w.dir);
  const origin = fs.readFileSync(`${savedHost()}/origin`, 'utf8');
  for (const file of [`${w.repo}/config`, `${w.root}/.peghook/owner`])
    fs.writeFileSync(file, fs.readFileSync(file, 'utf8').replaceAll(origin, w.dir));
  moveRecords(`${w.repo}/peghook/state`, `${origin}/www`, w.root);
}
