/** Checks out a live revision and runs `peghook.check` on it, as a deploy would, but publishes nothing. */
import fs from 'node:fs';
import { newestFirst } from '../../model/order.js';
import { join } from '../../model/paths.js';
import { explain, Problem } from '../../model/problem.js';
import { deploy } from '../../pipeline/deploy.js';
import type { Tools } from '../../pipeline/tools.js';
import { CommandFailed } from '../../system/admin-command.js';
import type { HostContext } from '../context.js';
import { withTools } from './shared.js';

/** With nothing live, the check gets an empty page. It may reject that, but it must find its programs. */
async function checkEmptyPage({ check, staging }: Tools): Promise<void> {
  if (!check) return;
  const folder = await staging.newFolder();
  fs.writeFileSync(`${folder}/index.html`, '<!doctype html><title>peghook doctor</title>\n');
  const page = { tree: '.', revision: '', tags: [{ tag: '', commit: '' }] } as const;
  const { error } = await check.run(page, folder);
  if (!error?.lacksProgram) return;
  throw new Problem(
    `nothing is live, and on an empty page, ${error.message}`,
    'install the program that it lacks, or correct peghook.check; if that program is in the deployed files, deploy first',
  );
}

export const rehearse = (host: HostContext): Promise<void> =>
  withTools(host, async (tools, locked) => {
    const { outcomes } = await deploy(locked, { dryRun: true, liveOnly: true });
    const trees = outcomes.flatMap(({ listed }) => {
      const [live, previous] = listed.filter(({ tree, revision }) =>
        locked.root.holds(tree, revision),
      );
      return live?.tags ? { live: { ...live, tags: live.tags }, previous: previous?.revision } : [];
    });
    if (locked.settings.onDrift === 'abort')
      for (const { live } of trees) await tools.repairer.checkDrift(live);

    const [newest] = trees.sort((a, b) => newestFirst(a.live.tags[0], b.live.tags[0]));
    if (!newest) return checkEmptyPage(tools);
    const error = await tools.stager?.rehearse(newest.live, newest.previous);
    if (!error) return;
    const { cause, cure } = explain(error);
    const isRejected = error instanceof CommandFailed && !error.lacksProgram;
    throw new Problem(
      `the live revision ${join(newest.live.tree, newest.live.revision)} could not be deployed again: ${cause}`,
      isRejected ? 'correct peghook.check, or deploy content that passes it' : cure,
    );
  });
