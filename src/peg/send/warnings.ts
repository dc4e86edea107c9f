/** Warns of files that an author may not mean to publish, or to leave out, before `peg` asks to go ahead. */
import { baseName, join } from '../../model/paths.js';
import { few } from '../../model/text.js';
import { openJudge } from '../../pipeline/tools.js';
import { buildFlags, pegCommand } from '../commands-to-type.js';
import type { PegContext } from '../context.js';
import type { RemoteView } from '../remote/view.js';
import { warning } from '../terminal.js';
import type { TagRequest } from './make-tags.js';
import { pipelineContextFor } from './write-root.js';

const SECRET =
  /^(\.env(\.(?!(example|sample|template)$).+)?|id_(rsa|dsa|ecdsa|ed25519)(_sk)?|.+\.(pem|key|p12|pfx|ppk))$/i;
const PACKAGES = /^(.*?\/)??node_modules(?=\/)/;
/** Most projects ignore these, and nobody expects them to be published. */
const CLUTTER = /(^|\/)(node_modules\/|\.DS_Store|Thumbs\.db)$/;

function suspectsAmong(paths: string[]): string[] {
  const suspects = paths.flatMap(
    (path) => PACKAGES.exec(path)?.[0] ?? (SECRET.test(baseName(path)) ? path : []),
  );
  return [...new Set(suspects)];
}

/** `paths` are those of the files in `folder`. */
export function warnOfSecrets(folder: string, paths: string[]): void {
  const suspects = suspectsAmong(paths).map((path) => join(folder, path));
  if (suspects.length === 0) return;
  warning(
    `this would publish ${few(suspects)}`,
    'if that is not meant, take it out first: a secret that was published must be replaced',
  );
}

/** For committed trees. With `onDisk`, the working tree is at their commit. */
export async function warnOfContent(
  context: PegContext,
  view: RemoteView,
  changes: TagRequest[],
  onDisk: boolean,
) {
  const { repo } = context;
  const [first] = changes;
  if (!first) return;
  const trees = changes.map(({ tree }) => tree);
  const ignored = onDisk ? (await repo.ignoredIn(trees)).filter((path) => !CLUTTER.test(path)) : [];
  if (ignored.length > 0) {
    const tree = trees.findLast((one) => ignored[0]?.startsWith(`${one}/`)) ?? '.';
    warning(
      `git ignores ${few(ignored)}, so the deploy will lack that`,
      `to deploy a build as it is on the disk, use: ${pegCommand(context, 'deploy', buildFlags(context, tree))}`,
    );
  }

  // Only the judge knows whether export-ignore leaves a suspect out. It is slower, so ask it only if there is one.
  if (suspectsAmong(await repo.committedIn(first.commit, trees)).length === 0) return;
  const { judge, store } = openJudge(pipelineContextFor(context, view));
  try {
    for (const change of changes) {
      const { files } = await judge.contentOf(change.commit, { ...change, tag: '' }, false);
      warnOfSecrets(
        change.tree,
        files.map(({ path }) => path),
      );
    }
  } finally {
    store.close();
  }
}
