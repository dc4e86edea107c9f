/** The commands that messages suggest. Each works from the current directory, and keeps the author's `--remote`. */
import { relative, resolve, sep } from 'node:path';
import { shellWord, withoutSecrets } from '../model/text.js';
import type { PegContext } from './context.js';

/** `words` must be quoted for a shell already. */
export function pegCommand({ remote, isRemoteNamed }: PegContext, ...words: string[]): string {
  const flag = remote && isRemoteNamed ? ['--remote', shellWord(remote.label)] : [];
  return ['peg', ...words, ...flag].join(' ');
}

/** The command that is running, as it was typed. */
export const thisCommand = (): string =>
  withoutSecrets(['peg', ...process.argv.slice(2).map(shellWord)].join(' '));

/** A tree's path from the current directory. One that starts with `-` or `:` gets `./`, or it would be misread. */
export function treeWord({ repo }: PegContext, tree: string): string {
  const path = relative('.', resolve(repo.top, tree)).replaceAll(sep, '/') || '.';
  return shellWord(/^[-:]/.test(path) ? `./${path}` : path);
}

/** The flags that deploy a build as `tree`. Without `--tree`, it would replace the default tree. */
export const buildFlags = ({ project }: PegContext, tree: string): string =>
  `--dir <folder>${tree === (project.tree ?? '.') ? '' : ` --tree ${shellWord(tree)}`}`;

/** A plain `git pull` fails on diverged branches, unless the config says whether to merge or rebase. */
export function pullCommand({ repo: { config }, branch = '' }: PegContext): string {
  const isConfigured = config.has('pull.rebase') || config.has(`branch.${branch}.rebase`);
  return isConfigured ? 'git pull' : 'git pull --no-rebase';
}
