/** Does to what is live what the next deploy would do, and publishes nothing. */
import fs from 'node:fs';
import { newestFirst } from '../../model/order.js';
import { join } from '../../model/paths.js';
import { explain, Problem } from '../../model/problem.js';
import type { Tools } from '../../pipeline/tools.js';
import { CommandFailed } from '../../system/admin-command.js';
import type { HostContext } from '../context.js';
import { dryRun } from '../run/dry-run.js';
import { withTools } from './check.js';

/** A page that is not the site's may rightly fail the check. But the check must find its programs. */
async function checkEmptyPage({ check, staging }: Tools): Promise<void> {
  if (!check) return;
  const folder = await staging.newFolder();
  fs.writeFileSync(`${folder}/index.html`, '<!doctype html><title>peghook doctor</title>\n');
  const page = { tree: '.', revision: '', tags: [{ tag: '', commit: '' }] } as const;
  const { error } = await check.run(page, folder);
  if (!error?.lacksProgram) return;
  throw new Problem(
    `nothing is live, and on an empty page, ${error.message}`,
    'install the program that it lacks, or correct peghook.check; if the site holds that program, deploy first',
  );
}

export const rehearse = (host: HostContext): Promise<void> =>
  withTools(host, async (tools, now) => {
    const { outcomes } = await dryRun(now, { liveOnly: true });
    const trees = outcomes.flatMap(({ listed }) => {
      const [live, previous] = listed.filter(({ tree, revision }) =>
        now.root.holds(tree, revision),
      );
      return live?.tags ? { live: { ...live, tags: live.tags }, previous: previous?.revision } : [];
    });
    if (now.settings.onDrift === 'abort')
      for (const { live } of trees) await tools.repairer.checkDrift(live);

    const [last] = trees.sort((a, b) => newestFirst(a.live.tags[0], b.live.tags[0]));
    if (!last) return checkEmptyPage(tools);
    const error = await tools.stager?.rehearse(last.live, last.previous);
    if (!error) return;
    const { cause, cure } = explain(error);
    const isRejected = error instanceof CommandFailed && !error.lacksProgram;
    throw new Problem(
      `the live revision ${join(last.live.tree, last.live.revision)} could not be deployed again: ${cause}`,
      isRejected ? 'correct peghook.check, or deploy content that passes it' : cure,
    );
  });
