import fs from 'node:fs';
import { createInterface } from 'node:readline';
import { print, printJson } from '../../cli/output.js';
import { join } from '../../model/paths.js';
import { UsageError } from '../../model/problem.js';
import { findRepository, type JsonOptions } from '../context.js';
import { logPath } from '../run/log-file.js';

/** One line of the log file. */
type LogRecord = Partial<Record<string, string | number>>;

interface PastRun {
  run: string;
  time: string;
  pusher: string;
  command: string;
  /** `unfinished` for a run that was killed, or is still going. */
  outcome: string;
  duration?: number;
  events: LogRecord[];
}

/** A crash or a full disk can leave half a record, with the next one on the same line. */
function parseLine(text: string): LogRecord | undefined {
  try {
    return JSON.parse(text.slice(Math.max(0, text.lastIndexOf('{"level":')))) as
      LogRecord | undefined;
  } catch {
    return undefined;
  }
}

/** The lines of the log, after those of the file that logrotate moved aside last. */
async function* linesOf(path: string): AsyncGenerator<string> {
  for (const file of [`${path}.1`, path].filter((name) => fs.existsSync(name)))
    yield* createInterface({ input: fs.createReadStream(file) });
}

/** The last `count` runs, newest first. */
export async function parseRuns(lines: AsyncIterable<string>, count: number): Promise<PastRun[]> {
  const runs = new Map<string, PastRun>();
  for await (const line of lines) {
    const { run, time, pusher, command = '', ...event } = parseLine(line) ?? {};
    if (typeof run !== 'string') continue;
    const start = { time: String(time), pusher: String(pusher), command: String(command) };
    const past = runs.get(run) ?? { run, ...start, outcome: 'unfinished', events: [] };
    runs.set(run, past);
    if (event.outcome === 'ok' || event.outcome === 'failed') {
      past.outcome = event.outcome;
      past.duration = Number(event.duration);
    }
    if (event.tree ?? event.cause) past.events.push(event);
    // A map keeps its order, so its first key is the oldest run.
    if (runs.size > count) runs.delete(runs.keys().next().value ?? '');
  }
  return [...runs.values()].reverse();
}

function describeEvent(event: LogRecord): string {
  const { outcome, tree, revision = '.', tag, mirror, cause, detail } = event;
  const subject = tree === undefined ? mirror : join(String(tree), String(revision));
  const note = String(cause ?? detail ?? '').trim();
  const words = [outcome, subject, tag && `(${tag})`].filter(Boolean).join(' ');
  return `  ${words}${note && `: ${note.replaceAll('\n', '; ')}`}`;
}

export function describeRun(past: PastRun): string[] {
  const { time, run, command, pusher, outcome, duration, events } = past;
  const took = duration === undefined ? '' : ` in ${duration} ms`;
  return [
    `${time}  ${run}  ${command} by ${pusher}: ${outcome}${took}`,
    ...events.map(describeEvent),
  ];
}

export async function log(options: JsonOptions & { maxCount: string }): Promise<number> {
  const { json, maxCount } = options;
  if (!/^[1-9]\d*$/.test(maxCount))
    throw new UsageError(`--max-count is ${maxCount}`, 'give a whole number, 1 or more');
  const runs = await parseRuns(linesOf(logPath(findRepository(options))), Number(maxCount));
  if (json) printJson(runs);
  else if (runs.length === 0) print('No runs yet.');
  else for (const line of runs.flatMap(describeRun)) print(line);
  return 0;
}
