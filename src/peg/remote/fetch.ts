/** Fetches a remote's branches and tags into the author's clone. Builds and previews stay out of it. */
import { warn } from '../../cli/output.js';
import { buildIn, BUILDS, emptyCommit, PREVIEWED_BUILDS } from '../../model/builds.js';
import { globMatcher } from '../../model/globs.js';
import { Problem } from '../../model/problem.js';
import { HEADS, TAGS } from '../../model/refs.js';
import { PREVIEW, RETRACTION, tagKind } from '../../model/tags.js';
import { few, shellWord } from '../../model/text.js';
import type { Settings } from '../../pipeline/settings.js';
import { previewedTrees } from '../../sites/settings.js';
import type { PegContext } from '../context.js';
import { warning } from '../terminal.js';
import type { Connection, Refs } from './connection.js';

export const USE_SHALLOW_CLONE =
  'to go back to it, run peg in a clone that is made with git clone --depth 1';

export const tagNamesIn = (refs: Refs): string[] =>
  [...refs.keys()].flatMap((ref) =>
    ref.startsWith(TAGS) && !ref.endsWith('^{}') ? ref.slice(TAGS.length) : [],
  );

/** The tags that are read without entering the clone: those of deployed builds, and of their retractions. */
export function buildTagsIn(refs: Refs, { hash }: Connection): string[] {
  const tags = tagNamesIn(refs);
  const commitOf = (tag: string) => refs.get(`${TAGS}${tag}^{}`) ?? refs.get(TAGS + tag);
  const commits = new Set([emptyCommit(hash).id, ...tags.filter(buildIn).map(commitOf)]);
  return tags.filter(
    (tag) =>
      (buildIn(tag) !== undefined && !tag.startsWith(PREVIEW)) ||
      (tag.startsWith(RETRACTION) && commits.has(commitOf(tag))),
  );
}

/** Git cannot pass commits between SHA-1 and SHA-256. Builds are spared: their store takes the remote's hash. */
export function checkHash({ repo }: PegContext, { label, hash }: Connection): void {
  if (hash === repo.hash) return;
  throw new Problem(
    `${label} names its objects by ${hash}, and this clone by ${repo.hash}, so git cannot pass commits between them`,
    `have the admin install in a new repository with --object-format ${repo.hash}; a build (--dir) works with either`,
  );
}

/**
 * A host that was pushed to from a shallow clone lacks some history. A full clone must get that from its
 * other remotes: if it became shallow, it could no longer merge. The result is that of `Remote.fetch`.
 */
export async function fetchCommits(
  { repo }: PegContext,
  remote: Connection,
  refspecs: string[],
  flags: string[] = [],
) {
  const first = await remote.fetch(refspecs, flags);
  if (first.skipped.length === 0) return first;
  const isFull = !repo.isShallow && (await repo.objects.find('HEAD')) !== undefined;
  if (isFull) await repo.fetchOthers(remote.name);
  return remote.fetch(refspecs, isFull ? flags : [...flags, '--update-shallow']);
}

interface FetchOptions {
  settings: Settings;
  withTags: boolean;
  /** If a deploy tag of the clone differs from the remote's, that is then an error, and otherwise a warning. */
  beforeChange?: boolean;
}

export async function fetchIntoClone(
  context: PegContext,
  remote: Connection,
  refs: Refs,
  { settings, withTags, beforeChange }: FetchOptions,
): Promise<void> {
  const builds = buildTagsIn(refs, remote);
  const previews = previewedTrees(settings.sites).size > 0 ? PREVIEW : PREVIEWED_BUILDS;
  const tags = tagNamesIn(refs).filter((tag) => !tag.startsWith(previews));
  const hasBranches = [...refs.keys()].some((ref) => ref.startsWith(HEADS));
  const configured = hasBranches ? context.repo.config.get(`remote.${remote.name}.fetch`) : [];
  const refspecs = (configured ?? []).filter((refspec) => refspec !== null);
  if (withTags && tags.length > builds.length) refspecs.push(`${TAGS}*:${TAGS}*`);
  if (refspecs.length === 0) return;

  checkHash(context, remote);
  // The pattern also covers a build that has arrived since the refs were listed.
  const leftOut = [`${BUILDS}*`, `${previews}*`, ...builds.filter((tag) => !buildIn(tag))];
  const { clashes: differing, skipped } = await fetchCommits(context, remote, [
    ...refspecs,
    ...leftOut.map((name) => `^${TAGS}${name}`),
  ]);
  if (skipped.length > 0) {
    const cause = `${few(skipped)} is left out: neither ${remote.label} nor another remote has all its history`;
    warning(cause, USE_SHALLOW_CLONE);
  }
  const isRelease = await globMatcher(settings.tag);
  const clashes = differing.filter((name) => tagKind(name, isRelease));
  if (clashes.length === 0) return;
  const cause = `your tag ${clashes.join(', ')} differs from the one on ${remote.label}, which stands`;
  const cure = `drop yours, then run peg again: git tag -d ${clashes.map(shellWord).join(' ')}`;
  if (beforeChange) throw new Problem(cause, cure);
  for (const line of [cause, `  ${cure}`]) warn(`peg: ${line}`);
}
