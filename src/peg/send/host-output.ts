/** Shows what happens during a push. */
import { warn } from '../../cli/output.js';
import { ProgressBar, Waiting } from '../../cli/progress.js';
import type { PushOptions } from '../../git/remote.js';
import { ANSWER_START, type Answer } from '../../pipeline/answer.js';
import { isForPerson, speaker } from '../terminal.js';

export interface OutputOptions {
  json?: boolean;
  verbose?: boolean;
}

/**
 * Lends `push` the options that show git's progress and the remote's lines. On a terminal, peghook's own
 * lines are held back, and only the notices of its answer are shown. With no answer, all are.
 */
export async function withHostOutput<Reply extends { answers: Answer[] }>(
  label: string,
  options: OutputOptions,
  push: (watch: PushOptions) => Promise<Reply>,
): Promise<Reply> {
  const say = speaker(options);
  const isQuiet = isForPerson(options) && !options.verbose;
  const bar = new ProgressBar();
  const waiting = new Waiting(`Waiting for ${label}...`);
  let heldBack: string[] = [];
  try {
    const reply = await push({
      progress(step, done, total) {
        bar.update(step, done, total);
        if (step === 'writing objects' && done === total)
          waiting.keepShowing(`Waiting for ${label} to publish`);
      },
      onMessage(text) {
        if (text.startsWith(ANSWER_START)) return;
        if (!isQuiet || !text.startsWith('peghook: ')) {
          say(`[${label}] remote: ${text}`.trimEnd());
          return;
        }
        heldBack.push(text);
        waiting.keepShowing(text);
      },
    });
    if (isQuiet && reply.answers.length > 0)
      heldBack = reply.answers.flatMap(({ notices }) => notices.map((line) => `peghook: ${line}`));
    return reply;
  } finally {
    waiting.end();
    for (const line of heldBack) warn(line);
  }
}
