/** Who made a tag, when, and from what. It is the same for a tag of the clone and for a build's, which is on the host alone. */
import { buildIn, originIn, type BuildOrigin } from '../../model/builds.js';
import { parseCommit, parseTag, type TagObjects } from '../../model/objects.js';
import { objectId, hashOf } from '../../model/revision.js';
import { parseTrailers, retractedBy, type DeployTag } from '../../model/tags.js';
import { toBytes } from '../../model/text.js';
import type { PegContext } from '../context.js';

/** For committed files, the `source` is the tag's own commit. */
export interface TagDetails extends BuildOrigin {
  commit: string;
  /** The id of the commit's top folder. */
  top: string;
  /** `Name <address>`. A lightweight tag has none. */
  tagger?: string;
  date: number;
  /** The tagger's, such as `+0100`. */
  zone?: string;
  message: string;
  objects: TagObjects;
}

export function describeTag(name: string, objects: TagObjects): TagDetails {
  const body = toBytes(objects.commit);
  const { tree: top, ...own } = parseCommit(body);
  const commit = objectId(hashOf(top), 'commit', body);
  const annotation = objects.tag === undefined ? undefined : parseTag(toBytes(objects.tag));
  const { message = '', date = own.date } = annotation ?? {};
  const [, tagger, zone] = /^(.*>)(?: \d+ (\S+))?/s.exec(annotation?.tagger ?? '') ?? [];
  const { note, ...ofBuild } = originIn(message);
  const origin = buildIn(name) ? ofBuild : { source: { commit, ...own } };
  return { commit, top, tagger, date, zone, message, note, ...origin, objects };
}

/** What the tag of a build, or of a build's retraction, asks for. The host has checked it. */
export function buildAsDeployTag(tag: string, { commit, date, message }: TagDetails): DeployTag {
  const revision = buildIn(tag);
  if (!revision) return { tag, commit, date, targets: [], retracts: retractedBy(tag) };
  const [{ tree, entry } = {}] = parseTrailers(message);
  return { tag, commit, date, targets: tree && entry ? [{ tree, revision, entry }] : [] };
}

/** By name. Those that neither the report, the cache nor the clone has are fetched, unless `offline`. */
export async function tagDetails(
  { repo, remote }: PegContext,
  names: string[],
  { offline = false } = {},
): Promise<Map<string, TagDetails>> {
  const found = new Map<string, TagObjects | undefined>();
  const missing = () => names.filter((name) => !found.get(name));
  for (const name of names) found.set(name, remote?.knownTag(name));

  const others = missing().filter((name) => !buildIn(name));
  const inClone = others.length > 0 ? await repo.tags() : undefined;
  await Promise.all(
    others.map(async (name) => {
      const id = inClone?.get(name);
      if (id) found.set(name, await repo.objects.tagObjects(id).catch(() => undefined));
    }),
  );

  const toFetch = offline ? [] : missing();
  await remote?.fetchTagObjects(toFetch);
  for (const name of toFetch) found.set(name, remote?.knownTag(name));
  return new Map(
    [...found].flatMap(([name, one]) => (one ? [[name, describeTag(name, one)]] : [])),
  );
}
