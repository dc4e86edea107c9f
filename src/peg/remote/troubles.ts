/** Why visitors may not get what a tree's index lists, as far as the report tells. */
import type { Report } from '../../pipeline/report-format.js';
import type { RemoteView } from './view.js';

export const TROUBLES = {
  site: 'the host could not switch the site, so visitors do not get it',
  index: 'the host could not update it',
  removal: 'the host could not delete one of its revisions',
  held: 'it is held: some of its tags are missing or unusable',
  reload: 'the rules of its _redirects and _headers are not in force',
  mirror: 'a mirror is behind',
  waiting: 'a later deploy has failed, and goes live once the host can publish it',
};
export type Trouble = keyof typeof TROUBLES;

function troubleOf({ what, revision, held }: Report['failed'][number]): Trouble | undefined {
  if (held) return 'held';
  if (what === 'tree') return revision ? 'removal' : 'index';
  return what === 'site' || what === 'reload' || what === 'mirror' ? what : undefined;
}

export function troublesOf({ report, trees }: RemoteView, tree: string): Trouble[] {
  // A mirror that cannot be reached has one failure, for all trees.
  const failures = report?.failed.filter((one) => (one.tree ?? tree) === tree) ?? [];
  const troubles = new Set(failures.flatMap((failure) => troubleOf(failure) ?? []));
  if (trees.get(tree)?.waiting && !troubles.has('held') && !troubles.has('index'))
    troubles.add('waiting');
  return [...troubles];
}
