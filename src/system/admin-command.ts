import fs from 'node:fs';
import type { RunEvent } from '../model/events.js';
import { Problem } from '../model/problem.js';
import { lastLines } from '../model/text.js';
import { withSignalsHeld } from './signals.js';
import { describeEnd, envWithoutGit, startProcess, type ProcessResult } from './process.js';

const KEPT_OUTPUT = 4096;

const CURES = {
  check: 'correct the content and deploy again; this revision stays unpublished until it passes',
  afterDeploy: 'the revision is live; the next push or peghook sync runs the step again',
  reload: 'the files are live; the next push or peghook sync runs the step again',
};

/** A shell's exit codes for a program that it cannot run, or cannot find. */
const NO_PROGRAM = [126, 127];

/** The command did not succeed. */
export class CommandFailed extends Problem {
  constructor(
    name: keyof typeof CURES,
    how: string,
    output: string,
    readonly lacksProgram: boolean,
  ) {
    super(
      `${name} ${how}${output.trim() && `: ${lastLines(output)}`}`,
      lacksProgram
        ? `on the host, install the program that it lacks, or correct peghook.${name}; then run peghook sync`
        : CURES[name],
    );
  }
}

/** A revision, and its tags, newest first. */
interface DeployedRevision {
  tree: string;
  revision: string;
  tags: readonly [{ tag: string; commit: string }, ...unknown[]];
}

function readEnd(fd: number): string {
  const end = Buffer.alloc(KEPT_OUTPUT);
  const from = Math.max(0, fs.fstatSync(fd).size - KEPT_OUTPUT);
  return end.toString('utf8', 0, fs.readSync(fd, end, 0, KEPT_OUTPUT, from));
}

/** `peghook.check`, `afterDeploy` or `reload`. It gets its values as variables, never as shell text. */
export class AdminCommand {
  constructor(
    private readonly name: keyof typeof CURES,
    private readonly command: string,
    private readonly timeoutSeconds: number,
    /** Gives a free path for the file that takes its output. */
    private readonly newPath: () => Promise<string>,
    /** Where it runs, if not in the revision. */
    private readonly cwd?: string,
  ) {}

  /** Runs it for the revision at `path`. */
  run({ tree, revision, tags: [{ tag, commit }] }: DeployedRevision, path: string, previous = '') {
    const variables = {
      PEGHOOK_TREE: tree,
      PEGHOOK_REVISION: revision,
      PEGHOOK_PREVIOUS: previous,
      PEGHOOK_PATH: path,
      PEGHOOK_TAG: tag,
      PEGHOOK_COMMIT: commit,
    };
    return this.runWith({ tag, tree, revision }, variables, this.cwd ?? path);
  }

  /** `subject` is what the log says that it was run for. */
  async runWith(subject: Omit<RunEvent, 'outcome'>, variables = {}, cwd = this.cwd) {
    const { name } = this;
    const started = performance.now();
    const result = await this.execute(cwd, { ...envWithoutGit(), ...variables }).catch(
      (error: unknown): ProcessResult => ({ startError: error as Error, stdout: '', stderr: '' }),
    );
    const duration = Math.round(performance.now() - started);
    const event: RunEvent = { outcome: name, ...subject, duration, detail: result.stdout };
    if (result.exitCode === 0) return { event, error: undefined };
    const how = result.timedOut ? `timed out after ${this.timeoutSeconds} s` : describeEnd(result);
    const lacksProgram = NO_PROGRAM.includes(result.exitCode ?? 0);
    return { event, error: new CommandFailed(name, how, result.stdout, lacksProgram) };
  }

  /** The result's `stdout` is the end of all that the command printed, errors included. */
  private async execute(cwd: string | undefined, env: NodeJS.ProcessEnv): Promise<ProcessResult> {
    // Output goes to a file. A daemon that the command starts would die at its next write to a closed pipe.
    const fd = fs.openSync(await this.newPath(), 'a+');
    try {
      const { ended, kill } = startProcess('sh', ['-c', this.command], {
        cwd,
        env,
        stdio: ['ignore', fd, fd],
        timeoutMs: this.timeoutSeconds * 1000,
      });
      // A server that afterDeploy starts is meant to stay. What a check leaves behind is not.
      const result = await (this.name === 'check'
        ? withSignalsHeld(() => ended, kill).finally(kill)
        : ended);
      return { ...result, stdout: readEnd(fd) };
    } finally {
      fs.closeSync(fd);
    }
  }
}
