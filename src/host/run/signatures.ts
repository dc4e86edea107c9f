import { Refusal } from '../../model/problem.js';
import { lastLines } from '../../model/text.js';
import type { HostContext } from '../context.js';

const UNSIGNED = 'it has no signature, and this host requires one';

/** Under `peghook.requireSigned`, refuses what git does not trust. `id` is the tag `tag`, or else a branch's commit. */
export async function checkSignature(
  { repo, settings }: HostContext,
  id: string,
  tag?: string,
): Promise<Refusal | undefined> {
  if (!settings.requireSigned) return undefined;
  const refuse = (cause: string) =>
    new Refusal(
      cause,
      `sign it (git ${tag ? 'tag -s' : 'commit -S --amend --no-edit'}) with a key that the host trusts`,
    );
  if (tag !== undefined) {
    const { annotation } = await repo.objects.peel(id);
    if (!annotation) return refuse(UNSIGNED);
    // Otherwise any tag that a trusted key ever signed could be replayed as a release.
    if (annotation.name !== tag)
      return refuse(
        `it was made under the name ${annotation.name}, so no signature covers this one`,
      );
  }
  const distrust = await repo.whyUntrusted(tag ? 'tag' : 'commit', id);
  if (distrust === undefined) return undefined;
  return refuse(
    /no signature found|^\s*$/.test(distrust)
      ? UNSIGNED
      : `its signature is not trusted: ${lastLines(distrust, 2)}`,
  );
}
