/** `peghook.branch`: the host makes a release tag for each new tip of a branch. */
import type { Failure } from '../../model/failure.js';
import { currentDate, dateAfter, tooFarAhead } from '../../model/order.js';
import { explain, type Explanation } from '../../model/problem.js';
import { HEADS, TAGS } from '../../model/refs.js';
import { RELEASE, STAMP_AND_COMMIT, timeStamp } from '../../model/tags.js';
import { gitOnHost } from '../../model/text.js';
import { summaryOf } from '../../pipeline/last-run-records.js';
import { TagReader } from '../../pipeline/tags.js';
import type { HostContext } from '../context.js';
import { checkSignature } from './signatures.js';

/** A slash is escaped: git could not store a tag for the branch `release/1` beside the tag `deploy/release`. */
const prefixOf = (branch: string) => `${RELEASE}${branch.replace(/[%/]/g, encodeURIComponent)}@`;

export const branchTag = (branch: string, commit: string, date: number): string =>
  `${prefixOf(branch)}${timeStamp(date)}-${commit.slice(0, 12)}`;

export interface Tip {
  branch: string;
  commit: string;
  /** The host's newest tag for the branch, if that is on this commit. */
  tag?: string;
}

export async function branchTips({ repo, settings }: HostContext): Promise<Tip[]> {
  if (settings.branch.length === 0) return [];
  const [tags, heads] = await Promise.all([repo.tags(), repo.refs(HEADS)]);
  return [...new Set(settings.branch)].flatMap((branch) => {
    const commit = heads.get(branch);
    if (!commit) return [];
    const prefix = prefixOf(branch);
    const isOurs = (name: string) =>
      name.startsWith(prefix) && STAMP_AND_COMMIT.exec(name)?.index === prefix.length - 1;
    const newest = [...tags.keys()].findLast(isOurs);
    return {
      branch,
      commit,
      tag: newest?.endsWith(`-${commit.slice(0, 12)}`) ? newest : undefined,
    };
  });
}

/** A branch that was renamed, or is misspelt, would stop all deploys without a word. */
export async function missingBranches(
  { repo, settings }: HostContext,
  tips: Tip[],
): Promise<Explanation[]> {
  const missing = settings.branch.filter((branch) => !tips.some((tip) => tip.branch === branch));
  const heads = missing.length > 0 ? [...(await repo.refs(HEADS)).keys()] : [];
  // Before the first push there is no branch at all.
  if (heads.length === 0) return [];
  const [other, ...more] = heads.filter((head) => !settings.branch.includes(head));
  return missing.map((branch) => {
    const value = repo.config.get('peghook.branch')?.includes(branch) ? branch : HEADS + branch;
    const name = other && more.length === 0 ? other : 'NEW-NAME';
    return {
      cause: `peghook.branch names ${branch}, but the host has no such branch, so nothing deploys from it`,
      cure: `push that branch, or if it was renamed, ${gitOnHost('config', '--fixed-value', '--replace-all', 'peghook.branch', name, value)}`,
    };
  });
}

/**
 * Tags each tip that has no tag yet. It goes by the refs, not by the hook's input, so that it also
 * finishes what a killed run left. A tip that cannot be deployed gives a failure whose `tag` is the branch's ref.
 */
export async function tagBranches(
  host: HostContext,
): Promise<{ tips: Tip[]; failures: Failure[] }> {
  const tips = await branchTips(host);
  const failures: Failure[] = [];
  for (const tip of tips.filter(({ tag }) => !tag)) {
    const { branch, commit } = tip;
    const now = currentDate();
    // The tags are read as if this one were among them, to learn whether it would be good.
    const trial = branchTag(branch, commit, now);
    const tags = new Map(await host.repo.tags()).set(trial, commit);
    const { deployTags, bad } = await new TagReader(host).read(tags);
    const refusal = bad.get(trial)?.error ?? (await checkSignature(host, commit));
    if (refusal) {
      failures.push({ what: 'tag', tag: HEADS + branch, ...explain(refusal) });
      continue;
    }
    const newest = summaryOf(host).read()?.newestCounted;
    const others = deployTags.filter(
      (deployTag) => deployTag.tag !== trial && !tooFarAhead(deployTag, now, newest),
    );
    const date = dateAfter(others, now);
    tip.tag = branchTag(branch, commit, date);
    const id = await host.repo.writeTag(tip.tag, commit, date, `Push to ${branch}`);
    await host.repo.updateRefs([`create ${TAGS}${tip.tag} ${id}`]);
  }
  return { tips, failures };
}
