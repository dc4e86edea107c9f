import { groupBy } from '../model/groups.js';
import { Problem } from '../model/problem.js';
import { HEADS, REPORT_REF, TAGS } from '../model/refs.js';
import { lastLines, shellWord, withoutSecrets } from '../model/text.js';
import { readPushResult, readStderrLine, type PushResult } from './push-output.js';
import { folderOfAnotherUser, type Git, type GitOptions } from './run.js';
import type { SharedLogin } from './shared-login.js';

export interface PushOptions {
  /** Gets each line that the remote prints, as it comes. */
  onMessage?: (text: string) => void;
  progress?: (label: string, done: number, total: number) => void;
  dryRun?: boolean;
  /** Whether the push includes `REFUSED_REF`. Its refusal is then no failure, so the push cannot be atomic. */
  hasCarrier?: boolean;
  /** For the remote's hooks. They are left out if it takes none. */
  pushOptions?: string[];
}

interface RemoteOptions {
  /** What messages call it. */
  label?: string;
  /** Where it is read from, if not by its name. */
  readFrom?: string;
  login?: SharedLogin;
  /** For every `git push`. */
  pushFlags?: string[];
}

/** The remote names its objects by SHA-1 and this repository by SHA-256, or the other way round. */
export class OtherHash extends Problem {}

/** `--no-prune`, because `fetch.pruneTags` in the author's config would delete tags that are waiting to be pushed. */
export const FETCH_FLAGS = [
  '--no-tags',
  '--no-prune',
  '--no-recurse-submodules',
  '--no-write-fetch-head',
];

/** Keeps git from starting a fetch of its own for each object that a partial repository lacks. */
export const NO_LAZY_FETCH = { GIT_NO_LAZY_FETCH: '1' };

/** A remote of an author's clone, by its name or its URL. */
export class Remote {
  readonly label: string;
  readonly readFrom: string;
  readonly login?: SharedLogin;
  private readonly pushFlags: string[];

  constructor(
    private readonly git: Git,
    readonly name: string,
    { label = withoutSecrets(name), readFrom = name, login, pushFlags = [] }: RemoteOptions = {},
  ) {
    this.label = label;
    this.readFrom = readFrom;
    this.login = login;
    this.pushFlags = pushFlags;
  }

  /** Runs a git command that connects to it. */
  private async connect(args: string[], options: GitOptions = {}) {
    const run = async () =>
      this.git.attempt(args, { ...options, env: { ...options.env, ...(await this.login?.env()) } });
    const result = await run();
    return !result.ok && this.login?.givesUpAfter(result.stderr) ? run() : result;
  }

  private unreachable(stderr: string): Problem {
    const foreign = folderOfAnotherUser(stderr);
    if (foreign !== undefined) {
      return new Problem(
        `the repository of ${this.label} belongs to another user than the one who logs in, so git refuses to use it`,
        `log in as its owner; or to share it, have the admin run: git config --system --add safe.directory ${shellWord(foreign)}`,
      );
    }
    // Leaves out git's list of refs, and its general advice.
    const reasons = stderr
      .split('\n')
      .filter((line) => !/^(From | [ *=+t-]|Please make|and the repo)/.test(line));
    const isOtherHash = /mismatched algorithms|repository's object format/.test(stderr);
    return new (isOtherHash ? OtherHash : Problem)(
      `cannot read from ${this.label}: ${withoutSecrets(lastLines(reasons.join('\n')))}`,
      `check it with: git ls-remote ${shellWord(this.label)} (status, log, show and diff work offline with --fast)`,
    );
  }

  /** The id of each branch and tag, and of the report, by its whole name. `<tag>^{}` gives a tag's commit. */
  async list(): Promise<Map<string, string>> {
    const args = ['ls-remote', '--', this.readFrom, `${HEADS}*`, `${TAGS}*`, REPORT_REF];
    const { ok, stdout, stderr } = await this.connect(args);
    if (!ok) throw this.unreachable(stderr);
    const lines = [...stdout.matchAll(/^(\w+)\t([^\n]+)/gm)];
    return new Map(lines.map(([, id = '', ref = '']) => [ref, id]));
  }

  /**
   * Fetches just the refspecs. `clashes` are the tags that differ from the remote's, and stay as they are.
   * `skipped` are the refs that git left out because the remote lacks their older history.
   */
  async fetch(refspecs: string[], more: string[] = []) {
    const args = ['fetch', ...FETCH_FLAGS, ...more, '--verbose', '--stdin', '--', this.readFrom];
    const { ok, stderr } = await this.connect(args, {
      input: `${refspecs.join('\n')}\n`,
      env: NO_LAZY_FETCH,
    });
    const names = (pattern: RegExp) => [...stderr.matchAll(pattern)].map(([, name = '']) => name);
    const clashes = names(/\[rejected\] +(\S+) +-> .*would clobber/g);
    if (!ok && clashes.length === 0) throw this.unreachable(stderr);
    return { clashes, skipped: names(/reject(?:ed)? (\S+) because shallow roots/g) };
  }

  /**
   * Pushes all of the refspecs or none. A server that cannot promise that gets the branch first, and
   * the tags only if it has taken the branch.
   */
  async push(refspecs: string[], options: PushOptions = {}): Promise<PushResult> {
    let result = await this.pushOnce(refspecs, { ...options, atomic: !options.hasCarrier });
    // Of several push URLs, the first may have taken the push, and answered, before the next refused it.
    const then = (next: PushResult) => ({
      ...next,
      messages: [...result.messages, ...next.messages],
    });
    if (options.pushOptions && result.stderr.includes('does not support push options'))
      return then(await this.push(refspecs, { ...options, pushOptions: undefined }));
    if (result.ok || !result.stderr.includes('does not support --atomic')) return result;
    for (const some of groupBy(refspecs, (refspec) => refspec.startsWith(HEADS)).values()) {
      result = then(await this.pushOnce(some, options));
      if (!result.ok) break;
      if (some[0]?.startsWith(HEADS) && !options.dryRun)
        options.onMessage?.(
          `${this.label} has taken the branch by itself, as it has no atomic pushes.`,
        );
    }
    return result;
  }

  /** One `git push` of just these refspecs. */
  async pushOnce(
    refspecs: string[],
    options: PushOptions & { atomic?: boolean } = {},
  ): Promise<PushResult> {
    const { onMessage, progress, dryRun, hasCarrier, atomic, pushOptions = [] } = options;
    const onStderr = (line: string) => {
      const { message, step } = readStderrLine(line);
      if (message !== undefined) onMessage?.(message);
      if (step) progress?.(...step);
    };
    const flags = [
      ['--porcelain', '--progress', '--no-follow-tags', ...this.pushFlags],
      atomic ? '--atomic' : [],
      dryRun ? '--dry-run' : [],
      pushOptions.map((option) => `--push-option=${option}`),
    ].flat();
    const result = await this.connect(['push', ...flags, '--', this.name, ...refspecs], {
      onStderr,
    });
    return readPushResult(result, hasCarrier);
  }
}
