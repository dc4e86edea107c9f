/** What a pusher reads after a run: lines for a person, and if `peg` wants it, the answer. */
import { print, safeJson } from '../../cli/output.js';
import { describeFailure, withCure, type Failure } from '../../model/failure.js';
import { ANSWER_START, type Answer } from '../../pipeline/answer.js';
import type { HostContext } from '../context.js';
import type { LoggedRun } from '../run/locked-run.js';
import {
  describeEvents,
  describeNotLive,
  fewLines,
  MAX_ITEMS,
  say,
  sayFew,
  statusLine,
  summarize,
} from '../run/messages.js';

/** These failures leave the pushed revisions live, so the status line says `ok`, and counts them as warnings. */
const isWarning = ({ what }: Failure) =>
  ['mirror', 'afterDeploy', 'reload', 'latest'].includes(what);

/** The events that change what visitors get. Publishing an older revision, for one, does not. */
const SEEN_BY_VISITORS = ['live', 'served', 'mirrored', 'reload'];

function answerOf({ report, own, events }: LoggedRun, notices: string[]): Answer {
  const trees = events.flatMap(({ outcome, tree }) =>
    SEEN_BY_VISITORS.includes(outcome) ? tree : [],
  );
  return { report, failures: own.slice(0, MAX_ITEMS), changed: [...new Set(trees)], notices };
}

export function tellPusher(
  { settings }: HostContext,
  run: LoggedRun,
  { withAnswer = false },
): void {
  const { events, warnings, own, others, notLive } = run;
  const minor = others.filter(isWarning);
  const earlier = others.filter((failure) => !isWarning(failure));
  const notices = [
    ...fewLines(
      earlier.map((failure) => [`still failing: ${describeFailure(failure)}`]),
      'see peghook status on the host',
    ),
    ...fewLines([...own, ...minor].map(withCure)),
    ...warnings.map((warning) => `warning: ${warning}`),
  ];
  sayFew(describeEvents(events));
  sayFew(
    notLive.map((item) => describeNotLive(item, settings.requireSigned)),
    '',
  );
  for (const line of notices) say(line);
  if (withAnswer) print(ANSWER_START + safeJson(answerOf(run, notices)));
  say(
    statusLine({
      summary: summarize(events),
      errors: own.length,
      warnings: minor.length + warnings.length,
      notLive: notLive.map(({ deployTag }) => deployTag.tag),
    }),
  );
}
