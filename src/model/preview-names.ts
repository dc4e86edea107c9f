/** A preview may have a name, such as its branch's. It is then also served at that name's label. */
import { Refusal } from './problem.js';
import { looksLikeRevision } from './revision.js';
import { trailerIn } from './tags.js';

const MAX_LABEL = 63;
const MAX_NAME = 255;

/** The first part of a host name, made as GitLab makes its ref slug: `Fix/Login` gives `fix-login`. */
export const labelOf = (name: string): string =>
  name
    .toLowerCase()
    .replace(/[^a-z0-9]/gu, '-')
    .slice(0, MAX_LABEL)
    .replace(/^-+|-+$/g, '');

/** From the `Name:` line of a preview's tag. */
export const nameIn = (message: string): string | undefined => trailerIn(message, 'Name');

/** Why a name cannot be used, if it cannot. `others` are the names that the tree's previews have now, oldest first. */
export function nameRefusal(name: string, others: string[] = []): Refusal | undefined {
  const label = labelOf(name);
  if (name.length > MAX_NAME)
    return new Refusal(`the preview's name is over ${MAX_NAME} characters`, 'choose a shorter one');
  if (!label) {
    const cause = `the name "${name}" has no letter a to z and no digit for the preview's address`;
    return new Refusal(cause, 'choose a name such as pr-12');
  }
  if (looksLikeRevision(label))
    return new Refusal(`the name ${name} looks like a revision`, `choose one such as pr-${label}`);
  const owner = others.find((other) => labelOf(other) === label) ?? name;
  if (owner === name) return undefined;
  return new Refusal(
    `the name ${name} gives the address ${label}, which the preview ${owner} has`,
    `choose another name, or first run: peg previews --remove ${label}`,
  );
}

/**
 * The preview that each label leads to: the newest with that name that `isShown`. `previews` are newest
 * first. If two names with one label got past the gate, the one that came first keeps it.
 */
export function previewsByLabel<Preview extends { name?: string }>(
  previews: Preview[],
  isShown: (preview: Preview) => boolean,
): Map<string, Preview> {
  const owners = new Map<string, string>();
  const found = new Map<string, Preview>();
  for (const preview of [...previews].reverse()) {
    const { name } = preview;
    if (name === undefined || nameRefusal(name)) continue;
    const label = labelOf(name);
    if (!owners.has(label)) owners.set(label, name);
    if (owners.get(label) === name && isShown(preview)) found.set(label, preview);
  }
  return found;
}
