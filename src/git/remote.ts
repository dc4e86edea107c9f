import { Problem } from '../model/problem.js';
import { TAGS } from '../model/refs.js';
import { lastLines, shellWord } from '../model/text.js';
import type { Git } from './run.js';

export interface PushResult {
  ok: boolean;
  /** What the remote's hooks printed. */
  messages: string[];
  /** The refs that somebody else's push got to first. */
  outrun: string[];
  stderr: string;
}

/** A remote of an author's clone. */
export class Remote {
  constructor(
    private readonly git: Git,
    readonly name: string,
  ) {}

  private unreachable(stderr: string): Problem {
    const first = stderr
      .split('\n')
      .filter((line) => !/^(From | [ *=+t-]|Please make|and the repo)/.test(line));
    return new Problem(
      `cannot read from ${this.name}: ${lastLines(first.join('\n'))}`,
      `check it with: git ls-remote ${shellWord(this.name)} (status, log, show and diff work offline with --fast)`,
    );
  }

  /** Fetches branches and tags. Returns the tags that differ from the remote's, which stay as they are. */
  async fetch(): Promise<string[]> {
    // A configured pruneTags would delete the tags that are waiting to be pushed.
    const flags = ['--tags', '--no-prune', '--no-recurse-submodules', '--verbose'];
    const { ok, stderr } = await this.git.attempt(['fetch', ...flags, '--', this.name]);
    const clashes = [...stderr.matchAll(/\[rejected\] +(\S+) +-> .*would clobber/g)];
    if (!ok && clashes.length === 0) throw this.unreachable(stderr);
    return clashes.map(([, name = '']) => name);
  }

  async tagNames(): Promise<Set<string>> {
    const { ok, stdout, stderr } = await this.git.attempt([
      'ls-remote',
      '--tags',
      '--refs',
      '--',
      this.name,
    ]);
    if (!ok) throw this.unreachable(stderr);
    const lines = stdout.split('\n').filter(Boolean);
    return new Set(lines.map((line) => line.slice(line.indexOf(TAGS) + TAGS.length)));
  }

  /** Pushes all of the refspecs or none, and nothing else. `relay` gets the remote's lines as they come. */
  async push(
    refspecs: string[],
    relay?: (line: string) => void,
    dryRun = false,
  ): Promise<PushResult> {
    const messages: string[] = [];
    const onStderr = (line: string) => {
      if (!line.startsWith('remote: ')) return;
      messages.push(line.slice('remote: '.length).trimEnd());
      relay?.(line.trimEnd());
    };
    const flags = ['--atomic', '--porcelain', '--no-follow-tags', ...(dryRun ? ['--dry-run'] : [])];
    const args = ['push', ...flags, '--', this.name, ...refspecs];
    const { ok, stdout, stderr } = await this.git.attempt(args, { onStderr });
    const rejected = [...stdout.matchAll(/^!\t[^:]*:(\S+)\t(.*)$/gm)];
    const lost =
      /fetch first|non-fast-forward|already exists|atomic transaction failed|failed to update ref/;
    const outrun = rejected.filter(([, , why = '']) => lost.test(why)).map(([, ref = '']) => ref);
    const reasons = new Set(rejected.map(([, , why = '']) => why));
    const complaints = stderr.split('\n').filter((line) => !/^(remote|hint):/.test(line));
    return { ok, messages, outrun, stderr: [...reasons, ...complaints].join('\n') };
  }
}
