/**
 * Deletes the objects that no ref leads to, on a disk that may be nearly full. `git gc` first copies
 * all that stays. This frees what it can with no copy, and then replaces one pack at a time, so it
 * needs room only for the reachable part of one pack.
 *
 * A pack is deleted only once its reachable objects are in another that has been flushed. So a kill
 * or a power cut at any point loses nothing, and the next call finishes the work.
 */
import fs from 'node:fs';
import { hostname } from 'node:os';
import { Problem } from '../model/problem.js';
import { megabytes } from '../model/text.js';
import { lstat, pathsIn, removePath } from '../system/files.js';
import { flush } from '../system/flush.js';
import { isRunning } from '../system/process.js';
import type { Repository } from './repository.js';
import { configEnv, gitFailure, saysDiskIsFull } from './run.js';

/** After this long, git itself ignores `gc.pid`. */
const GC_PID_EXPIRY_MS = 12 * 3600_000;

interface Pack {
  /** Its files' path without the extension: `<repository>/objects/pack/pack-<hash>`. */
  stem: string;
  /** The ids of its objects that must stay. */
  reachable: string[];
  /** What those take in this pack. */
  reachableBytes: number;
  hasUnreachable: boolean;
}

const packFolder = (repo: Repository) => `${repo.folder}/objects/pack`;
/** A push may leave a `git gc` running in the background. It would copy the objects that are to go. */
function refuseDuringGc({ folder }: Repository): void {
  const age = Date.now() - (lstat(`${folder}/gc.pid`)?.mtimeMs ?? 0);
  if (age > GC_PID_EXPIRY_MS) return;
  const [pid = '', machine] = fs.readFileSync(`${folder}/gc.pid`, 'utf8').trim().split(' ');
  if (!machine || (machine === hostname() && !isRunning(Number(pid)))) return;
  throw new Problem(
    `git gc is at work in the repository (process ${pid} on ${machine})`,
    `try again once it has ended; if there is no such process, delete ${folder}/gc.pid`,
  );
}

/** Deletes the half-written packs that git leaves when it is killed, or the disk fills. No push may be under way. */
export function removeTemporaryPacks(repo: Repository): void {
  refuseDuringGc(repo);
  for (const path of pathsIn(packFolder(repo)))
    if (/\/(tmp_|\.tmp-)[^/]*$/.test(path)) removePath(path);
}

/** What `git gc` would keep. Git fails here if one of them is missing, or if a ref is damaged. */
async function reachableIds({ objects: { git }, folder }: Repository): Promise<Set<string>> {
  const starts = ['--all', '--reflog', '--indexed-objects'];
  const args = [
    'rev-list',
    '--objects',
    '--no-object-names',
    '--missing=allow-promisor',
    ...starts,
  ];
  // The commit graph and the multi-pack index would hide that an object is missing.
  const env = {
    ...configEnv([
      ['core.commitGraph', 'false'],
      ['core.multiPackIndex', 'false'],
    ]),
    GIT_REF_PARANOIA: '1',
  };
  const list = (more = {}) => git.run(args, { env: { ...env, ...more } });
  let lines = await list();
  // A graft hides a commit's true parents, which must stay too.
  if (lstat(`${folder}/info/grafts`)) lines += await list({ GIT_GRAFT_FILE: '/dev/null' });
  return new Set(lines.split('\n'));
}

async function readPack(repo: Repository, stem: string, reachable: Set<string>): Promise<Pack> {
  const input = fs.readFileSync(`${stem}.idx`);
  const rows = await repo.git.run(['show-index', `--object-format=${repo.hash}`], { input });
  const objects = [...rows.matchAll(/^(\d+) (\w+)/gm)]
    .map(([, offset, id = '']) => ({ offset: Number(offset), id }))
    .sort((a, b) => a.offset - b.offset);
  const { size } = fs.statSync(`${stem}.pack`);
  const pack: Pack = { stem, reachable: [], reachableBytes: 0, hasUnreachable: false };
  for (const [i, { id, offset }] of objects.entries()) {
    if (reachable.has(id)) {
      pack.reachable.push(id);
      pack.reachableBytes += (objects[i + 1]?.offset ?? size) - offset;
    } else pack.hasUnreachable = true;
  }
  return pack;
}

/** The file that tells git to leave a pack alone, if it has one. */
function markerOf(stem: string): string | undefined {
  const keep = `${stem}.keep`;
  // A push marks its own pack until it ends. None is under way, so that push was killed.
  if (lstat(keep) && fs.readFileSync(keep, 'utf8').startsWith('receive-pack ')) removePath(keep);
  return [keep, `${stem}.promisor`].find(lstat);
}

/** Git ignores a pack that has no index, so the index goes first. */
function removePack(stem: string): void {
  for (const extension of ['idx', 'pack', 'rev', 'bitmap', 'mtimes'])
    removePath(`${stem}.${extension}`);
}

/** Whether one of `others` holds a sound copy of what must stay, as when an earlier call was killed after making it. */
async function isCopied(repo: Repository, pack: Pack, others: Pack[]): Promise<boolean> {
  const ids = new Set(pack.reachable);
  const copy = others.find(
    ({ reachable }) => reachable.length === ids.size && reachable.every((id) => ids.has(id)),
  );
  return copy !== undefined && (await repo.git.attempt(['verify-pack', `${copy.stem}.idx`])).ok;
}

async function copyReachable(repo: Repository, pack: Pack): Promise<void> {
  const args = ['pack-objects', '--quiet', '--delta-base-offset', `${packFolder(repo)}/pack`];
  const result = await repo.objects.git.attempt(args, {
    input: `${pack.reachable.join('\n')}\n`,
    env: configEnv([['core.fsync', 'pack,pack-metadata']]),
  });
  if (result.ok) return;
  removeTemporaryPacks(repo);
  if (!saysDiskIsFull(result.stderr)) throw gitFailure('pack-objects', result);
  throw new Problem(
    `the disk is too full to copy what must stay out of ${pack.stem}.pack, so the rest of that pack is not freed`,
    `make room on that disk for at least ${megabytes(pack.reachableBytes)}, then try again`,
  );
}

/**
 * Deletes every unreachable object, however new. No push may be under way. Returns the markers,
 * such as an admin's `.keep` file, of the packs whose unreachable objects it had to leave.
 */
export async function dropUnreachable(repo: Repository): Promise<string[]> {
  const { git } = repo;
  const flushPackFolder = () => flush(repo.folder, [packFolder(repo)].filter(lstat));
  removeTemporaryPacks(repo);
  // Listed first, so that a pack which arrives meanwhile is left alone.
  const files = pathsIn(packFolder(repo));
  await git.attempt(['reflog', 'expire', '--all']);
  const reachable = await reachableIds(repo);

  // These would go on naming commits and packs that are gone. Git works without them.
  const info = `${repo.folder}/objects/info`;
  const graphs = [`${info}/commit-graph`, `${info}/commit-graphs`].filter(lstat);
  [...graphs, ...files.filter((path) => /\/multi-pack-index[^/]*$/.test(path))].forEach(removePath);
  if (graphs.length > 0) await flush(repo.folder, [info]);
  await flushPackFolder();

  // This deletes the loose objects, and takes unreachable commits out of the file `shallow`.
  await git.run(['prune', '--expire=now']);

  const packs: Pack[] = [];
  for (const stem of new Set(files.flatMap((path) => /^(.*)\.(idx|pack)$/.exec(path)?.[1] ?? []))) {
    if (lstat(`${stem}.idx`) && lstat(`${stem}.pack`))
      packs.push(await readPack(repo, stem, reachable));
    // A kill left half of it. Git has just found all that is reachable without it.
    else if (!markerOf(stem)) removePack(stem);
  }

  const markers: string[] = [];
  const clean = packs.filter((pack) => !pack.hasUnreachable);
  // Those that need the least room come first, and make room for the others.
  for (const pack of [...packs].sort((a, b) => a.reachableBytes - b.reachableBytes)) {
    if (!pack.hasUnreachable) continue;
    const marker = markerOf(pack.stem);
    if (marker) {
      markers.push(marker);
      continue;
    }
    if (pack.reachable.length > 0) {
      if (!(await isCopied(repo, pack, clean))) await copyReachable(repo, pack);
      await flushPackFolder();
    }
    removePack(pack.stem);
  }
  await flushPackFolder();

  // Both only serve readers, so a failure is no reason to fail.
  if (graphs.length > 0) await git.attempt(['commit-graph', 'write', '--reachable']);
  await git.attempt(['update-server-info']);
  return markers;
}
