/** The tags of a remote's builds, which are read without any of their content. */
import type { BuildStore } from '../../git/build-store.js';
import { buildIn, sourceIn, type SourceCommit } from '../../model/builds.js';
import { keepRefusal, Refusal } from '../../model/problem.js';
import { parseTrailers, retractedBy, type DeployTag } from '../../model/tags.js';

/** As a format of `git for-each-ref`: the tagger, and on a second line the date. */
export const WHO_AND_WHEN =
  '%(if)%(tagger)%(then)%(taggername) %(taggeremail)%(else)(a lightweight tag)%(end)%0a%(creatordate)';

/** The tag of a build, or of a build's retraction. */
export interface BuildTag extends DeployTag {
  id: string;
  whoAndWhen: string;
  /** The first line of its message. */
  note: string;
  source?: SourceCommit;
}

export const isBuildTag = (deployTag?: DeployTag): deployTag is BuildTag =>
  deployTag !== undefined && 'whoAndWhen' in deployTag;

export async function readBuildTags(store: BuildStore, names: string[]): Promise<BuildTag[]> {
  await store.fetchTags(names, 'commits');
  const [ids, details] = await Promise.all([store.tags(), store.formatTags(WHO_AND_WHEN)]);
  const read = async (tag: string, id: string): Promise<BuildTag> => {
    const { commit, date, annotation } = await store.objects.peel(id);
    const message = annotation?.message ?? '';
    const revision = buildIn(tag);
    const [{ tree, entry } = {}] = parseTrailers(message);
    return {
      tag,
      id,
      commit,
      date: annotation?.date ?? date,
      targets: revision && tree && entry ? [{ tree, revision, entry }] : [],
      retracts: revision ? undefined : retractedBy(tag),
      whoAndWhen: details.get(tag) ?? '',
      note: message.split('\n', 1).join().trim(),
      source: sourceIn(message),
    };
  };
  const tags = await Promise.all([...ids].map(([tag, id]) => read(tag, id).catch(keepRefusal)));
  return tags.flatMap((tag) => (tag instanceof Refusal ? [] : tag));
}
