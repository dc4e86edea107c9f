import type { Objects } from '../git/objects.js';
import { nameIn } from '../model/preview-names.js';
import { Problem, Refusal } from '../model/problem.js';
import { BROKEN_REF } from '../model/refs.js';
import { parseRevisionMessage, parseTrailers, PREVIEW, retractedBy } from '../model/tags.js';
import type { DeployTag, TagKind } from '../model/tags.js';
import type { TreeFinder } from './find-trees.js';

export interface TagRef {
  name: string;
  id: string;
  kind: TagKind;
}

/** Works out which revisions a tag of any kind deploys or retracts, or refuses it. */
export async function resolveTag(
  objects: Objects,
  finder: TreeFinder,
  tag: TagRef,
): Promise<DeployTag> {
  if (tag.id === BROKEN_REF) {
    throw new Problem(
      'git cannot read its ref',
      `on the host, delete the file refs/tags/${tag.name}, and fetch the tag again from a sound clone`,
    );
  }
  const { commit, tree: top, annotation, date } = await objects.peel(tag.id);
  const common = { tag: tag.name, commit, date: annotation?.date ?? date };

  if (tag.kind === 'retraction') return { ...common, targets: [], retracts: retractedBy(tag.name) };

  if (tag.kind === 'revision') {
    const target = await finder.named(top, parseRevisionMessage(annotation?.message));
    if (target.revision === tag.name) return { ...common, targets: [target] };
    throw new Refusal(
      `its name does not match its content: the revision of ${target.tree} in that commit is ${target.revision}`,
      'use that name, or let peg deploy make the tag',
    );
  }

  const requests = parseTrailers(annotation?.message ?? '');
  const targets = requests.length > 0 ? [] : await finder.all(top);
  for (const request of requests) targets.push(await finder.named(top, request));
  const name = tag.name.startsWith(PREVIEW) ? nameIn(annotation?.message ?? '') : undefined;
  if (targets.length > 0) return { ...common, targets, name };
  throw new Refusal(
    'its commit has no tree: no folder holds an entry',
    'commit an index.html, or a .pegit.json whose "file" or "entries" matches one',
  );
}
