/** The commands that messages name, spelt so that they work from where the author is, on the same host. */
import { relative, resolve, sep } from 'node:path';
import { shellWord } from '../model/text.js';
import type { PegContext } from './context.js';

/** `words` are quoted already. */
export function pegCommand({ remote, isRemoteNamed }: PegContext, ...words: string[]): string {
  const flag = remote && isRemoteNamed ? ['--remote', shellWord(remote.label)] : [];
  return ['peg', ...words, ...flag].join(' ');
}

/** A tree as seen from the current directory, and so that it is not taken for a flag or a magic pathspec. */
export function treeWord({ repo }: PegContext, tree: string): string {
  const path = relative('.', resolve(repo.top, tree)).replaceAll(sep, '/') || '.';
  return shellWord(/^[-:]/.test(path) ? `./${path}` : path);
}

/** Without `--tree`, the build would take the place of another tree. */
export const buildFlags = ({ project }: PegContext, tree: string): string =>
  `--dir <folder>${tree === (project.tree ?? '.') ? '' : ` --tree ${shellWord(tree)}`}`;

/** Git joins branches that have diverged only once it is told how. */
export function pullCommand({ repo: { config }, branch = '' }: PegContext): string {
  const isTold = config.has('pull.rebase') || config.has(`branch.${branch}.rebase`);
  return isTold ? 'git pull' : 'git pull --no-rebase';
}
