/** Stores the report in the repository, under refs that `peg` can fetch. */
import fs from 'node:fs';
import { setOwnRef, writeLoose } from '../git/loose.js';
import type { Repository } from '../git/repository.js';
import { buildIn } from '../model/builds.js';
import { parseCommit } from '../model/objects.js';
import { explain } from '../model/problem.js';
import { LIVE_BUILDS_REF, REPORT_REF } from '../model/refs.js';
import { objectId, prefixOf } from '../model/revision.js';
import { toBytes } from '../model/text.js';
import { treeObject } from '../model/tree-objects.js';
import { flush } from '../system/flush.js';
import { MAX_REPORT, type Report } from './report-format.js';

async function removeRef(repo: Repository, ref: string): Promise<void> {
  // Git would not delete a ref that is damaged or locked.
  for (const ending of ['', '.lock']) fs.rmSync(`${repo.folder}/${ref}${ending}`, { force: true });
  await repo.updateRefs([`delete ${ref}`]);
}

export async function removeReport(repo: Repository): Promise<void> {
  for (const ref of [REPORT_REF, LIVE_BUILDS_REF]) await removeRef(repo, ref);
}

/** A ref whose object is lost or damaged makes git refuse every push. So the object is flushed first. */
async function store(repo: Repository, ref: string, type: 'blob' | 'tree', body: Buffer) {
  const { objects } = repo;
  const id = objectId(repo.hash, type, body);
  const read = () => (type === 'tree' ? objects.tree(id) : objects.smallBlob(id, ref, MAX_REPORT));
  const isThere = async () => (await objects.find(ref)) === id && read();
  if (await isThere().catch(() => false)) return;
  await flush(repo.folder, writeLoose(repo, type, body));
  await setOwnRef(repo, ref, id);
}

async function storeLiveBuilds(repo: Repository, { trees, tagObjects = {} }: Report) {
  const folders = trees.flatMap(({ kept: [live] }) => {
    const objects = buildIn(live?.tag ?? '') && tagObjects[live?.tag ?? ''];
    if (!live || !objects) return [];
    const { tree: id } = parseCommit(toBytes(objects.commit));
    return { path: prefixOf(live.revision), kind: 'folder' as const, id };
  });
  if (folders.length > 0)
    return store(repo, LIVE_BUILDS_REF, 'tree', treeObject(folders, repo.hash).body);
  const hasRef =
    fs.existsSync(`${repo.folder}/${LIVE_BUILDS_REF}`) ||
    (await repo.objects.find(LIVE_BUILDS_REF));
  if (hasRef) await removeRef(repo, LIVE_BUILDS_REF);
}

/** Call it under the lock. What is published stands whether or not this works, so a failure is given as a warning. */
export async function leaveReport(repo: Repository, report: Report): Promise<string[]> {
  try {
    await store(repo, REPORT_REF, 'blob', Buffer.from(`${JSON.stringify(report)}\n`));
    await storeLiveBuilds(repo, report);
    return [];
  } catch (error) {
    const { cause, cure } = explain(error);
    return [`the report that peg reads is out of date: ${cause}; ${cure}`];
  }
}
