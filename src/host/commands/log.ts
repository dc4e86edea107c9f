import fs from 'node:fs';
import { createInterface } from 'node:readline';
import { print, printJson } from '../../cli/output.js';
import { join } from '../../model/paths.js';
import { UsageError } from '../../model/problem.js';
import { findRepository, type RepoOption } from '../context.js';
import { logPath } from '../run/log-file.js';

type Line = Partial<Record<string, string | number>>;

interface PastRun {
  run: string;
  time: string;
  pusher: string;
  command: string;
  /** `unfinished` for a run that was killed, or is still going. */
  outcome: string;
  duration?: number;
  events: Line[];
}

/** A crash or a full disk can leave half a line. */
function parseLine(text: string): Line | undefined {
  try {
    return JSON.parse(text.slice(Math.max(0, text.lastIndexOf('{"level":')))) as Line | undefined;
  } catch {
    return undefined;
  }
}

/** The last `count` runs, newest first. The file that logrotate moved aside last counts too. */
async function readRuns(path: string, count: number): Promise<PastRun[]> {
  const runs = new Map<string, PastRun>();
  for (const file of [`${path}.1`, path].filter((name) => fs.existsSync(name))) {
    for await (const text of createInterface({ input: fs.createReadStream(file) })) {
      const { run, time, pusher, command = '', ...event } = parseLine(text) ?? {};
      if (typeof run !== 'string') continue;
      const start = { time: String(time), pusher: String(pusher), command: String(command) };
      const past = runs.get(run) ?? { run, ...start, outcome: 'unfinished', events: [] };
      runs.set(run, past);
      if (event.outcome === 'ok' || event.outcome === 'failed') {
        past.outcome = event.outcome;
        past.duration = Number(event.duration);
      }
      if (event.tree ?? event.cause) past.events.push(event);
      if (runs.size > count) runs.delete(runs.keys().next().value ?? '');
    }
  }
  return [...runs.values()].reverse();
}

export async function log(
  options: RepoOption & { json?: boolean; maxCount: string },
): Promise<number> {
  if (!/^[1-9]\d*$/.test(options.maxCount)) {
    throw new UsageError(`--max-count is ${options.maxCount}`, 'give a whole number, 1 or more');
  }
  const runs = await readRuns(logPath(findRepository(options)), Number(options.maxCount));
  if (options.json) printJson(runs);
  else if (runs.length === 0) print('No runs yet.');
  for (const { time, run, command, pusher, outcome, duration, events } of options.json
    ? []
    : runs) {
    print(
      `${time}  ${run}  ${command} by ${pusher}: ${outcome}${duration === undefined ? '' : ` in ${duration} ms`}`,
    );
    for (const { outcome: what, tree, revision = '.', tag, mirror, cause, detail } of events) {
      const place = tree === undefined ? mirror : join(String(tree), String(revision));
      const note = String(cause ?? detail ?? '')
        .trim()
        .replaceAll('\n', '; ');
      print(
        `  ${[what, place, tag && `(${tag})`].filter(Boolean).join(' ')}${note && `: ${note}`}`,
      );
    }
  }
  return 0;
}
