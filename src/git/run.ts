import { Problem } from '../model/problem.js';
import { fromBytes, lastLines, toBytes } from '../model/text.js';

export interface GitResult {
  ok: boolean;
  /** Keeps the bytes of names that are not UTF-8. */
  stdout: string;
  stderr: string;
}

export interface GitOptions {
  input?: string | Buffer;
  env?: NodeJS.ProcessEnv;
  /** Git is stopped once it has printed nothing for this long. */
  timeoutMs?: number;
  /** Gets each line of standard error as it comes. */
  onStderr?: (line: string) => void;
}

/** Git has words of its own for a pack that does not fit. */
export const saysDiskIsFull = (stderr: string): boolean =>
  /No space left|Out of diskspace|quota exceeded/i.test(stderr);

/** The repository that git has refused to use because another user owns it, if it has. */
export const folderOfAnotherUser = (stderr: string): string | undefined =>
  /(?:dubious ownership in repository at |unsafe repository \()'(.*)'/.exec(stderr)?.[1];

/** `startError` is set if git could not be started at all. */
export function gitFailure(
  command: string,
  { stderr, startError }: { stderr: string; startError?: Error },
): Problem {
  const reason = startError?.message ?? stderr;
  return new Problem(
    reason.includes('spawn git ENOENT')
      ? 'git is not on the PATH'
      : `git ${command} failed: ${lastLines(reason) || 'it was killed, or gave no reason'}`,
    saysDiskIsFull(reason)
      ? 'the disk is full: free some space, then try again'
      : 'mend what git names, then try again',
  );
}

/** Config for one git process, passed as variables so that no value is ever parsed. */
export function configEnv(pairs: [key: string, value: string][]): NodeJS.ProcessEnv {
  const env: NodeJS.ProcessEnv = { GIT_CONFIG_COUNT: String(pairs.length) };
  pairs.forEach(([key, value], i) => {
    env[`GIT_CONFIG_KEY_${i}`] = key;
    env[`GIT_CONFIG_VALUE_${i}`] = value;
  });
  return env;
}

/** Runs git in one folder, with the given environment. */
export class Git {
  readonly env: NodeJS.ProcessEnv;

  constructor(
    readonly cwd: string,
    env: NodeJS.ProcessEnv,
  ) {
    // Some of git's messages are matched, so none may be translated. This outranks LC_ALL and LANG.
    this.env = { ...env, LANGUAGE: 'en' };
  }

  /** Gives the result, whether or not git succeeded. */
  async attempt(args: string[], options: GitOptions = {}): Promise<GitResult> {
    const { input = '', timeoutMs, onStderr } = options;
    const env = { ...this.env, ...options.env };
    let result: GitResult = { ok: false, stdout: '', stderr: '' };
    // Loaded on first use: the gate mostly needs only cat-file.
    const { simpleGit } = await import('simple-git');
    const git = simpleGit({
      baseDir: this.cwd,
      // By default simple-git distrusts the environment. This one is the admin's or
      // the author's own, whose SSH command, identity and config must keep working.
      allowEnvironment: Object.keys(env),
      allowConfig: ['*'],
      unsafe: { allowAbbreviatedOptions: true, allowUnsafeConfigEnvCount: true },
      // A git that was stopped may leave a child that holds its output open.
      completion: { onClose: true, onExit: timeoutMs ? 200 : false },
      ...(timeoutMs && { timeout: { block: timeoutMs } }),
      input: () => (typeof input === 'string' ? toBytes(input) : input),
      // simple-git's own handler takes a silent failure, or a death by signal, for success.
      errors(error, { exitCode, stdOut, stdErr }) {
        const stderr = Buffer.concat(stdErr).toString() || (exitCode && error ? String(error) : '');
        result = { ok: exitCode === 0, stdout: fromBytes(Buffer.concat(stdOut)), stderr };
        return undefined;
      },
    });
    if (onStderr) {
      const { createInterface } = await import('node:readline');
      git.outputHandler((_name, _stdout, stderr) => createInterface(stderr).on('line', onStderr));
    }
    await git.env(env).raw(args);
    return result;
  }

  /** Gives the output, and throws if git fails. */
  async run(args: string[], options?: GitOptions): Promise<string> {
    const { ok, stdout, stderr } = await this.attempt(args, options);
    if (!ok) throw gitFailure(args[0] ?? '', { stderr });
    return stdout;
  }
}
