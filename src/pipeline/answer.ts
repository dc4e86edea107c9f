/**
 * The answer is how a host tells `peg` what came of a push: one line of JSON in the push's own output.
 * The host prints it only on request, so people who use plain git never see it.
 */
import type { Failure } from '../model/failure.js';
import { TAGS, type RefUpdate } from '../model/refs.js';
import { parseReport, type Report } from './report-format.js';

/** The push option that requests an answer. */
export const ANSWER_OPTION = 'peghook-answer';
export const ANSWER_START = 'peghook-answer: ';

/**
 * To ask is to have the host run and answer, with no ref changed. `peg` does it by a push that deletes
 * refs below this name, which do not exist. The hooks' script knows the name too.
 */
const ASK = 'refs/peghook-ask/';
const ASK_ABOUT_TAG = `${ASK}tags/`;
const MAX_TAGS_ASKED = 100;

export interface Answer {
  /** As the run left it, even if it could not be stored. */
  report: Report;
  /** The first of those that keep the pushed tags from taking effect. */
  failures: Failure[];
  /** The trees of which visitors now get something else than before the run. */
  changed: string[];
  /** The lines of the host's output that tell of failures and warnings. */
  notices: string[];
}

/** The host answers as if `tags` had just been pushed. */
export const askRefspecs = (tags: string[]): string[] => [
  `:${ASK}run`,
  ...tags.slice(0, MAX_TAGS_ASKED).map((tag) => `:${ASK_ABOUT_TAG}${tag}`),
];

/** If a push only asks, the refs of the tags that it asks about. */
export function askedRefs(updates: RefUpdate[]): string[] | undefined {
  if (!updates.every(({ ref, after }) => ref.startsWith(ASK) && !after)) return undefined;
  return updates.flatMap(({ ref }) =>
    ref.startsWith(ASK_ABOUT_TAG) ? TAGS + ref.slice(ASK_ABOUT_TAG.length) : [],
  );
}

/** Gives nothing for a line that was cut short. */
export function parseAnswer(line: string, host: string): Answer | undefined {
  try {
    const answer = JSON.parse(line.slice(ANSWER_START.length)) as Answer;
    return { ...answer, report: parseReport(JSON.stringify(answer.report), host) };
  } catch {
    return undefined;
  }
}
