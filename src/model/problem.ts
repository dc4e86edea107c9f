/** Something went wrong that a person can act on. It is shown without a stack trace. */
export class Problem extends Error {
  constructor(
    message: string,
    readonly cure: string,
  ) {
    super(message);
  }
}

/** What was pushed breaks a rule, so the gate refuses it and trying again changes nothing. */
export class Refusal extends Problem {}

/** Reading was stopped at a limit. Under another limit, or on a faster machine, it may have passed. */
export class TooMuchToRead extends Refusal {}

/** Wrong usage or config: exit code 2. */
export class UsageError extends Problem {}

/** What went wrong and why, and what to do next. */
export interface Explanation {
  cause: string;
  cure: string;
}

const SYSTEM_CURES: Record<string, string> = {
  ENOSPC: 'the disk is full: free some space',
  EDQUOT: 'the disk quota is used up: free some space',
  EROFS: 'the file system is read-only: mount it for writing',
  EXDEV:
    'another file system is mounted inside the content root: mount it at the root itself, or above',
  EACCES: 'give this user permission on that path',
  EPERM: 'give this user permission on that path',
};

export const errorCode = (error: unknown): string | undefined =>
  (error as NodeJS.ErrnoException | undefined)?.code;

let watcher: ((error: unknown) => void) | undefined;

/** For `PEGHOOK_DEBUG`: `watch` gets each error that `explain` does, while it still has its stack trace. */
export function watchErrors(watch: typeof watcher): void {
  watcher = watch;
}

export function explain(error: unknown): Explanation {
  watcher?.(error);
  if (error instanceof Problem) return { cause: error.message, cure: error.cure };
  const cause = error instanceof Error ? error.message : String(error);
  const code = errorCode(error);
  const cure = code
    ? `${SYSTEM_CURES[code] ?? 'mend that path'}, then try again`
    : 'this is a bug in peghook: run again with PEGHOOK_DEBUG=1, and report the output';
  return { cause, cure };
}

/** For `catch`: gives a refusal as a value, and throws any other error, such as a full disk, again. */
export function keepRefusal(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  throw error;
}
