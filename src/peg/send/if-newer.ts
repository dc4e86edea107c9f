/** `--if-newer`: CI jobs may end out of order, and an older commit's job must not replace a newer one's deploy. */
import type { SourceCommit } from '../../model/builds.js';
import { currentDate } from '../../model/order.js';
import { UsageError } from '../../model/problem.js';
import type { PegContext } from '../context.js';
import { tagDetails, type TagDetails } from '../remote/tag-details.js';
import type { RemoteView } from '../remote/view.js';
import { warning } from '../terminal.js';
import { Wording } from '../wording.js';
import type { TagRequest } from './make-tags.js';

/** How many of a tree's earlier revisions are looked at. */
const MAX_EARLIER = 20;

/** A commit, and the date of a tag that was made from it. */
type Sighting = { source: SourceCommit; date: number };

/** What the tags tell of their commits. A clone of depth 1 knows little else. */
class KnownCommits {
  private readonly parents = new Map<string, string[]>();
  private readonly dates = new Map<string, number>();

  constructor(sightings: Sighting[]) {
    for (const { source, date } of sightings) {
      const { commit, parents } = source;
      if (parents.length > 0) this.parents.set(commit, parents);
      // A commit cannot be later than a tag that was made from it, whatever its author's clock said.
      this.dates.set(commit, Math.min(source.date, date, this.dates.get(commit) ?? Infinity));
    }
  }

  private descends(commit: string, ancestor: string): boolean {
    const above = new Set(this.parents.get(commit));
    for (const next of above) for (const parent of this.parents.get(next) ?? []) above.add(parent);
    return above.has(ancestor);
  }

  /** History decides where it is known, here or to `clone`. Dates decide the rest. */
  async isNewer(
    commit: string,
    other: string,
    clone: Pick<PegContext['repo'], 'descends'>,
  ): Promise<boolean> {
    if (commit === other || this.descends(other, commit)) return false;
    if (this.descends(commit, other)) return true;
    const byDate = (this.dates.get(commit) ?? 0) > (this.dates.get(other) ?? 0);
    return (await clone.descends(commit, other)) ?? byDate;
  }
}

const describe = ({ commit, subject }: SourceCommit) => `${commit.slice(0, 12)} (${subject})`;

/** Why a request should not replace what is live, if it should not. */
async function objectionTo(
  context: PegContext,
  view: RemoteView,
  request: TagRequest,
  words: Wording,
) {
  const { tree, source: ours } = request;
  const { live, earlier = [], isRollback } = view.trees.get(tree) ?? {};
  if (!ours || !live?.tag) return undefined;
  const sightingsIn = (details: Map<string, TagDetails>) =>
    [...details.values()].flatMap(({ source, date }) => (source ? { source, date } : []));
  const [current] = sightingsIn(await tagDetails(context, [live.tag]));
  const isSameCommit = current?.source.commit === ours.commit;
  if (isSameCommit && live.revision === request.revision) return undefined;

  // One commit may have given many builds. Then only the one that was live last was rolled back from.
  const tags = earlier.slice(0, isSameCommit ? 1 : MAX_EARLIER).flatMap(({ tag }) => tag ?? []);
  const replaced = sightingsIn(await tagDetails(context, tags, { offline: true }));
  const known = new KnownCommits(
    [...replaced, current ?? [], { source: ours, date: currentDate() }].flat(),
  );
  const isNewer = ({ source }: Sighting) => known.isNewer(source.commit, ours.commit, context.repo);
  const own = ours.commit.slice(0, 12);
  if (current && (await isNewer(current)))
    return `the live revision of ${words.tree(tree)} is from ${describe(current.source)}, which is newer than ${own}`;
  for (const one of isRollback ? replaced : []) {
    const subject = `${words.tree(tree)} was rolled back from ${describe(one.source)}`;
    if (one.source.commit === ours.commit) return `${subject}, which is this commit`;
    if (await isNewer(one)) return `${subject}, which is newer than ${own}`;
  }
  return undefined;
}

export function checkIfNewer({ source }: TagRequest, { ifNewer }: { ifNewer?: boolean }): void {
  if (!ifNewer || source) return;
  throw new UsageError(
    '--if-newer compares commits, and there is none here',
    'run peg in a clone of the source, or leave the flag out',
  );
}

/** Whether `--if-newer` gives the request up. Without the flag, that case gets a warning. */
export async function yieldsToLive(
  context: PegContext,
  view: RemoteView,
  request: TagRequest,
  options: { ifNewer?: boolean; json?: boolean },
): Promise<boolean> {
  const { ifNewer = false } = options;
  const objection = await objectionTo(
    context,
    view,
    request,
    new Wording(view, options, [request]),
  );
  if (!objection) return false;
  warning(
    objection,
    ifNewer
      ? 'what is live stays; to deploy this anyway, leave out --if-newer'
      : 'to deploy nothing in such a case, pass --if-newer',
  );
  return ifNewer;
}
