import { join } from './paths.js';
import { explain, type Explanation } from './problem.js';
import { PREVIEW, RETRACTION } from './tags.js';

export interface Failure extends Explanation {
  /**
   * What failed. A `tag` is skipped whole, and a `revision` stays unpublished. A `tree` keeps its old
   * index, or if `revision` is set, keeps that folder though it should be deleted.
   */
  what:
    | 'tag'
    | 'revision'
    | 'tree'
    | 'latest'
    | 'site'
    | 'repair'
    | 'afterDeploy'
    | 'reload'
    | 'mirror';
  tag?: string;
  tree?: string;
  revision?: string;
  mirror?: string;
  url?: string;
  /** Whether the tree is only held as a precaution, since some tags are missing or unusable. */
  held?: boolean;
}

export const treeFailure = (tree: string, error: unknown): Failure => ({
  what: 'tree',
  tree,
  ...explain(error),
});

export const siteFailure = (site: { tree: string; url: string }, error: unknown): Failure => ({
  what: 'site',
  tree: site.tree,
  url: site.url,
  ...explain(error),
});

export function describeFailure({
  what,
  tag,
  tree = '',
  revision = '',
  mirror,
  url = '',
  held,
  cause,
}: Failure): string {
  const place = join(tree, revision);
  const subjects = {
    tag: `skipped ${tag ?? ''}`,
    revision: `could not publish ${place} (${tag ?? ''})`,
    tree: revision
      ? `could not remove ${place}`
      : held
        ? `the tree ${tree} is held`
        : `could not update ${tree}`,
    latest: `${tree} has no latest link`,
    site: `could not update the site ${url}`,
    repair: `could not check or repair ${place}`,
    afterDeploy: place,
    reload: `the rules of ${url} are not in force`,
    mirror: `${tree && `for ${tree}, `}the mirror ${mirror ?? ''} is ${held ? 'held as it is' : 'behind'}`,
  };
  return `${subjects[what]}: ${cause}`;
}

/** Later runs try a failed revision again, until it is given up. A retraction would ban a preview's files for good. */
const howToGiveUp = ({ tag = '', revision = '' }: Failure) =>
  tag.startsWith(PREVIEW)
    ? `run peg previews --remove ${revision}, or delete its tag`
    : `run peg retract ${revision}, or push a tag named ${RETRACTION}${revision}`;

/** The lines that tell a person of a failure. */
export const withCure = (failure: Failure): string[] => [
  describeFailure(failure),
  `  ${failure.cure}`,
  ...(failure.what === 'revision' ? [`  to give it up, ${howToGiveUp(failure)}`] : []),
];

export const distinct = (failures: Failure[]): Failure[] => [
  ...new Map(failures.map((failure) => [describeFailure(failure), failure])).values(),
];
