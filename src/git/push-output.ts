/** Reads what `git push --porcelain --progress` prints. */
import { withoutSecrets } from '../model/text.js';
import type { GitResult } from './run.js';

/**
 * The ref that a build's carrier commit is pushed to (see docs/reference/design.md). Every git server refuses
 * a ref that lies directly in `refs/`, so the carrier is never stored.
 */
export const REFUSED_REF = 'refs/peg-unstored';

export interface PushResult {
  ok: boolean;
  /** Whether it failed, and the remote refused nothing: the connection was lost, or never made. */
  isBroken: boolean;
  /** Whether git had begun to send objects. */
  hasSent: boolean;
  /** What the remote's hooks printed. */
  messages: string[];
  /** The refs that were not taken, each with git's reason. */
  rejected: Map<string, string>;
  /** Git's own complaints. */
  stderr: string;
}

const REMOTE = 'remote: ';
/** Such as `Writing objects:  50% (1/2)`, or `Enumerating objects: 3, done.` */
const PROGRESS =
  /^(?:remote: )?(?:((?:Enumerating|Counting|Compressing|Writing) objects|Resolving deltas|Checking connectivity): +\d+(?:% \((\d+)\/(\d+)\))?|Total \d+ |Delta compression )/;

/** A line of standard error is a `message` of the remote's, a `step` of progress, or git's `complaint`. */
export function readStderrLine(line: string): {
  message?: string;
  step?: [label: string, done: number, total: number];
  complaint?: string;
} {
  const [isProgress, label, done, total] = PROGRESS.exec(line) ?? [];
  if (label && total) return { step: [label.toLowerCase(), Number(done), Number(total)] };
  if (isProgress || line.startsWith('hint:')) return {};
  if (!line.startsWith(REMOTE)) return { complaint: line };
  const isAboutCarrier = line.startsWith(`${REMOTE}error: `) && line.includes(REFUSED_REF);
  return isAboutCarrier ? {} : { message: line.slice(REMOTE.length).trimEnd() };
}

export function readPushResult({ ok, stdout, stderr }: GitResult, hasCarrier = false): PushResult {
  const lines = stderr.split(/[\r\n]+/).map(readStderrLine);
  // Git prints "[remote failure]" for a ref that it has heard nothing of.
  const refused = [...stdout.matchAll(/^!\t[^:]*:(\S+)\t(?!\[remote failure\])(.*)$/gm)];
  const rejected = new Map(refused.map(([, ref = '', why = '']) => [ref, why]));
  const onlyCarrierFailed = hasCarrier && rejected.delete(REFUSED_REF) && rejected.size === 0;
  const isTaken = ok || (onlyCarrierFailed && !/^fatal:|\[remote failure\]/m.test(stderr + stdout));
  const complaints = lines.flatMap(({ complaint }) => complaint ?? []);
  return {
    ok: isTaken,
    isBroken: !isTaken && rejected.size === 0,
    hasSent: lines.some(({ step }) => step),
    messages: lines.flatMap(({ message }) => message ?? []),
    rejected,
    stderr: withoutSecrets([...new Set(rejected.values()), ...complaints].join('\n')),
  };
}
