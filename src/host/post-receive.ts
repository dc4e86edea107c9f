import { affects, describeFailure, withCure } from '../model/failure.js';
import type { RefUpdate } from '../model/refs.js';
import { plural } from '../model/text.js';
import { sync } from './commands/sync.js';
import { findRepository, provideRoot, withHost } from './host.js';
import { lockedRun } from './locked-run.js';
import { describeEvents, describeNotLive, say, sayFew, summarize } from './report.js';

/** Git drops this hook's exit status, so its last line is the verdict on this push's tags. */
export async function postReceive(repo: string, updates: RefUpdate[]): Promise<number> {
  if (updates.length === 0) {
    await provideRoot(findRepository({ repo }));
    return sync([], { repo, full: true });
  }
  const refs = updates.map(({ ref }) => ref);
  const { ledger, pushed, own, others } = await withHost({ repo }, (host) =>
    lockedRun(host, {}, refs),
  );

  const sound = ledger.deploys.filter(
    (deploy) =>
      pushed.has(deploy.tag) &&
      !own.some((failure) => affects(failure, new Set([deploy.tag]), [deploy])),
  );
  const isStep = ({ what }: { what: string }) => what === 'mirror' || what === 'afterDeploy';
  const steps = others.filter(isStep);
  sayFew(describeEvents(ledger.events));
  sayFew(describeNotLive(ledger, sound), '');
  sayFew(
    others
      .filter((failure) => !isStep(failure))
      .map((failure) => [`still failing: ${describeFailure(failure)}`]),
    'see peghook status on the host',
  );
  sayFew([...own, ...steps].map(withCure));

  const warnings =
    steps.length > 0 ? `; ${plural(steps.length, 'step or mirror failure')} (see above)` : '';
  if (own.length > 0) say(`failed: ${plural(own.length, 'error')} in this push (see above)`);
  else say(`ok: ${summarize(ledger.events)}${warnings}`);
  return own.length > 0 ? 1 : 0;
}
