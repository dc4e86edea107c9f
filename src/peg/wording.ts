/** How times, revisions and trees are named. The last two are named briefly on a terminal, and in full for a program that may read the output. */
import { groupBy } from '../model/groups.js';
import { currentDate } from '../model/order.js';
import { shortRevision } from '../model/revision.js';
import { plural } from '../model/text.js';
import type { CommonOptions } from './context.js';
import { revisionsOf, type RemoteView } from './remote/view.js';
import { isForPerson } from './terminal.js';

const UNITS = { year: 31_557_600, month: 2_629_800, day: 86_400, hour: 3600, minute: 60 };

export function age(date: number): string {
  const seconds = currentDate() - date;
  const unit = Object.entries(UNITS).find(([, length]) => seconds >= length);
  return unit ? `${plural(Math.floor(seconds / unit[1]), unit[0])} ago` : 'just now';
}

export class Wording {
  private readonly isBrief: boolean;
  private readonly hasOtherTrees: boolean;
  private byShortForm?: Map<string, { revision: string }[]>;

  constructor(
    private readonly view: RemoteView,
    options: CommonOptions,
    /** Trees that are mentioned beside those of the view. */
    moreTrees: { tree: string }[] = [],
  ) {
    this.isBrief = isForPerson(options);
    this.hasOtherTrees = [...view.trees.values(), ...view.previews, ...moreTrees].some(
      ({ tree }) => tree !== '.',
    );
  }

  /** Two trees with the same files have the same short form, and then get the long one. */
  revision(revision: string): string {
    if (!this.isBrief) return revision;
    const { trees, previews } = this.view;
    this.byShortForm ??= groupBy(
      [...[...trees.values()].flatMap(revisionsOf), ...previews],
      (one) => shortRevision(one.revision),
    );
    const short = shortRevision(revision);
    return this.byShortForm.get(short)?.some((other) => other.revision !== revision)
      ? revision
      : short;
  }

  /** Whether the tree is `.`, and there is no other. It is then not mentioned. */
  isImplied(tree: string): boolean {
    return this.isBrief && tree === '.' && !this.hasOtherTrees;
  }

  tree(tree: string): string {
    return this.isImplied(tree) ? 'the site' : tree;
  }

  /** ` in docs`, or nothing. */
  inTree(tree: string): string {
    return this.isImplied(tree) ? '' : ` in ${tree}`;
  }
}
