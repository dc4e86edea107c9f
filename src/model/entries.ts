/** Which files are entries, by the rule of a commit's `.pegit.json`. */
import { runInNewContext } from 'node:vm';
import { globCompiler, matcher } from './globs.js';
import { baseName, parent } from './paths.js';
import { errorCode, Refusal, TooMuchToRead } from './problem.js';
import type { EntryRule } from './project-file.js';
import { byteOrder } from './text.js';

export const DEFAULT_ENTRY = 'index.html';
const MAX_MATCH_MS = 2000;

export const isDefaultRule = ({ file, entries }: EntryRule): boolean =>
  file === undefined && entries === undefined;

/** The patterns are a pusher's, so they are compiled and run under a time limit. */
export async function matchEntries(
  rule: EntryRule,
  paths: () => Iterable<string>,
): Promise<string[]> {
  const matches: string[] = [];
  const keep = (isEntry: (path: string) => boolean) => {
    for (const path of paths()) if (isEntry(path)) matches.push(path);
    return matches;
  };
  if (isDefaultRule(rule)) return keep((path) => baseName(path) === DEFAULT_ENTRY);

  const compile = rule.entries && (await globCompiler());
  const search = () => {
    const pattern = rule.file === undefined ? undefined : new RegExp(`^(?:${rule.file})$`);
    const fitsGlob = compile && matcher(rule.entries ?? [], compile);
    keep((path) => Boolean(pattern?.test(path)) || Boolean(fitsGlob?.(path)));
  };
  const started = process.cpuUsage();
  try {
    runInNewContext('search()', { search }, { timeout: MAX_MATCH_MS });
  } catch (error) {
    const timedOut = errorCode(error) === 'ERR_SCRIPT_EXECUTION_TIMEOUT';
    // If the time passed with hardly any CPU used, the machine stalled and the pattern may be fine. Try again.
    const usedMs = process.cpuUsage(started).user / 1000;
    if (timedOut && usedMs < MAX_MATCH_MS / 10) return matchEntries(rule, paths);
    throw new (timedOut ? TooMuchToRead : Refusal)(
      timedOut
        ? `the entry pattern of .pegit.json was stopped after ${MAX_MATCH_MS / 1000} s: it backtracks too much`
        : `the entry pattern of .pegit.json cannot be used: ${(error as Error).message}`,
      'simplify it: avoid a repeat inside a repeat, such as (a+)+',
    );
  }
  return matches;
}

/** The entry of each folder that has a match: `index.html` if that is one, or else the first by name. */
export function chooseEntries(matches: string[]): Map<string, string> {
  const entries = new Map<string, string>();
  for (const path of matches) {
    const name = baseName(path);
    const best = entries.get(parent(path));
    if (best === DEFAULT_ENTRY) continue;
    if (best === undefined || name === DEFAULT_ENTRY || byteOrder(name, best) < 0) {
      entries.set(parent(path), name);
    }
  }
  return entries;
}
