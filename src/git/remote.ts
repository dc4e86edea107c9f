import { groupBy } from '../model/groups.js';
import { Problem } from '../model/problem.js';
import { HEADS, REPORT_REF, TAGS } from '../model/refs.js';
import { lastLines, shellWord } from '../model/text.js';
import type { Git } from './run.js';

/**
 * The ref that a build's carrier commit is pushed to (see docs/design.md). Every git server refuses
 * a ref that lies directly in `refs/`, so the carrier is never stored.
 */
export const REFUSED_REF = 'refs/peg-unstored';

export interface PushOptions {
  /** Gets the remote's lines as they come. */
  relay?: (line: string) => void;
  progress?: (label: string, done: number, total: number) => void;
  dryRun?: boolean;
  /** Whether the push includes `REFUSED_REF`. Its refusal is then no failure, so the push cannot be atomic. */
  hasCarrier?: boolean;
}

export interface PushResult {
  ok: boolean;
  /** What the remote's hooks printed. */
  messages: string[];
  /** The refs that were not taken, each with git's reason. */
  rejected: Map<string, string>;
  stderr: string;
}

/** `--no-prune`, because `fetch.pruneTags` in the author's config would delete tags that are waiting to be pushed. */
export const FETCH_FLAGS = [
  '--no-tags',
  '--no-prune',
  '--no-recurse-submodules',
  '--no-write-fetch-head',
];

/** Keeps git from starting a fetch of its own for each object that a partial repository lacks. */
export const NO_LAZY_FETCH = { GIT_NO_LAZY_FETCH: '1' };

/** Such as `Writing objects:  50% (1/2)`. */
const PROGRESS_LINE = /^(remote: )?([A-Z][a-z ]+): +\d+% \((\d+)\/(\d+)\)/;

/** A URL may hold a password or a token, which must not reach a CI log. */
const withoutSecrets = (text: string) => text.replace(/(?<=\bhttps?:\/\/)[^/\s]*@/g, '');

/** A remote of an author's clone, by its name or its URL. */
export class Remote {
  constructor(
    private readonly git: Git,
    readonly name: string,
    /** What messages call it. */
    readonly label = withoutSecrets(name),
    /** Where it is read from, if not by its name. */
    readonly readFrom = name,
  ) {}

  private unreachable(stderr: string): Problem {
    // Leaves out git's list of refs, and its general advice.
    const reasons = stderr
      .split('\n')
      .filter((line) => !/^(From | [ *=+t-]|Please make|and the repo)/.test(line));
    return new Problem(
      `cannot read from ${this.label}: ${withoutSecrets(lastLines(reasons.join('\n')))}`,
      `check it with: git ls-remote ${shellWord(this.label)} (status, log, show and diff work offline with --fast)`,
    );
  }

  /** The id of each branch and tag, and of the report, by its whole name. `<tag>^{}` gives a tag's commit. */
  async list(): Promise<Map<string, string>> {
    const args = ['ls-remote', '--', this.readFrom, `${HEADS}*`, `${TAGS}*`, REPORT_REF];
    const { ok, stdout, stderr } = await this.git.attempt(args);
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
    const { ok, stderr } = await this.git.attempt(args, {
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
    if (result.ok || !result.stderr.includes('does not support --atomic')) return result;
    for (const some of groupBy(refspecs, (refspec) => refspec.startsWith(HEADS)).values()) {
      const next = await this.pushOnce(some, options);
      result = { ...next, messages: [...result.messages, ...next.messages] };
      if (!result.ok) break;
      if (some[0]?.startsWith(HEADS) && !options.dryRun)
        options.relay?.(
          `${this.label} has taken the branch by itself, as it has no atomic pushes.`,
        );
    }
    return result;
  }

  /** One `git push` of just these refspecs. */
  async pushOnce(
    refspecs: string[],
    options: PushOptions & { atomic?: boolean },
  ): Promise<PushResult> {
    const { relay, progress, dryRun, hasCarrier, atomic } = options;
    const messages: string[] = [];
    const onStderr = (line: string) => {
      const [, , label, done, total] = PROGRESS_LINE.exec(line) ?? [];
      if (label) progress?.(label.toLowerCase(), Number(done), Number(total));
      else if (line.startsWith('remote: ') && !line.includes(REFUSED_REF)) {
        messages.push(line.slice('remote: '.length).trimEnd());
        relay?.(`[${this.label}] ${line.trimEnd()}`);
      }
    };
    const flags = [
      ['--porcelain', '--no-follow-tags'],
      // A thin pack would need the content of files that a `BuildStore` has not fetched.
      hasCarrier ? '--no-thin' : [],
      atomic ? '--atomic' : [],
      dryRun ? '--dry-run' : [],
      progress ? '--progress' : [],
    ].flat();
    const args = ['push', ...flags, '--', this.name, ...refspecs];
    const { ok, stdout, stderr } = await this.git.attempt(args, { onStderr });

    const refused = [...stdout.matchAll(/^!\t[^:]*:(\S+)\t(.*)$/gm)];
    const rejected = new Map(refused.map(([, ref = '', why = '']) => [ref, why]));
    const onlyCarrierFailed =
      hasCarrier === true && rejected.delete(REFUSED_REF) && rejected.size === 0;
    const complaints = stderr.split('\n').filter((line) => !/^(remote|hint):|\r/.test(line));
    return {
      ok: ok || (onlyCarrierFailed && !/^fatal:/m.test(stderr)),
      messages,
      rejected,
      stderr: withoutSecrets([...new Set(rejected.values()), ...complaints].join('\n')),
    };
  }
}
