import { spawn } from 'node:child_process';
import fs from 'node:fs';
import type { RunEvent } from '../model/events.js';
import { Problem } from '../model/problem.js';
import { lastLines } from '../model/text.js';
import { envWithoutGit } from './process.js';
import { withSignalsHeld } from './signals.js';

const KEPT_OUTPUT = 4096;

const CURES = {
  check: 'correct the content and deploy again; this revision stays unpublished until it passes',
  afterDeploy: 'the revision is live; the next push or peghook sync runs the step again',
};

/** A shell's exit codes for a program that it cannot run, or cannot find. */
const NO_PROGRAM = /exit code 12[67]$/;

/** The command did not succeed. */
export class CommandFailed extends Problem {
  readonly lacksProgram: boolean;

  constructor(name: keyof typeof CURES, fault: string, output: string) {
    const lacksProgram = NO_PROGRAM.test(fault);
    super(
      `${name} ${fault}${output.trim() && `: ${lastLines(output)}`}`,
      lacksProgram
        ? `on the host, install the program that it lacks, or correct peghook.${name}; then run peghook sync`
        : CURES[name],
    );
    this.lacksProgram = lacksProgram;
  }
}

/** A revision, and its tags, newest first. */
interface Subject {
  tree: string;
  revision: string;
  tags: readonly [{ tag: string; commit: string }, ...unknown[]];
}

function killGroup(pid: number | undefined): void {
  try {
    if (pid) process.kill(-pid, 'SIGKILL');
  } catch {
    // The group has ended already.
  }
}

function readEnd(fd: number): string {
  const end = Buffer.alloc(KEPT_OUTPUT);
  const from = Math.max(0, fs.fstatSync(fd).size - KEPT_OUTPUT);
  return end.toString('utf8', 0, fs.readSync(fd, end, 0, KEPT_OUTPUT, from));
}

/** `peghook.check` or `peghook.afterDeploy`. It gets its values as variables, never as shell text. */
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
  async run({ tree, revision, tags: [{ tag, commit }] }: Subject, path: string, previous = '') {
    const { name } = this;
    const env = {
      ...envWithoutGit(),
      PEGHOOK_TREE: tree,
      PEGHOOK_REVISION: revision,
      PEGHOOK_PREVIOUS: previous,
      PEGHOOK_PATH: path,
      PEGHOOK_TAG: tag,
      PEGHOOK_COMMIT: commit,
    };
    const started = performance.now();
    const { fault, output } = await this.spawn(this.cwd ?? path, env).catch((error: unknown) => ({
      fault: `could not start (${(error as Error).message})`,
      output: '',
    }));
    const duration = Math.round(performance.now() - started);
    const event: RunEvent = { outcome: name, tag, tree, revision, duration, detail: output };
    return { event, error: fault ? new CommandFailed(name, fault, output) : undefined };
  }

  private async spawn(cwd: string, env: NodeJS.ProcessEnv) {
    // Output goes to a file. A pipe would stay open for as long as any daemon that the step starts.
    const fd = fs.openSync(await this.newPath(), 'a+');
    let timer: NodeJS.Timeout | undefined;
    try {
      const child = spawn('sh', ['-c', this.command], {
        cwd,
        env,
        detached: true,
        stdio: ['ignore', fd, fd],
      });
      const ended = new Promise<string | undefined>((resolve, reject) => {
        timer = setTimeout(() => {
          resolve(`timed out after ${this.timeoutSeconds} s`);
          killGroup(child.pid);
        }, this.timeoutSeconds * 1000);
        child.on('error', reject);
        child.on('exit', (code, signal) =>
          resolve(code === 0 ? undefined : `ended with ${signal ?? `exit code ${code ?? ''}`}`),
        );
      });
      // A server that afterDeploy starts is meant to stay. What a check leaves behind is not.
      const endCheck = () => killGroup(child.pid);
      const fault = await (this.name === 'check'
        ? withSignalsHeld(() => ended, endCheck).finally(endCheck)
        : ended);
      return { fault, output: readEnd(fd) };
    } finally {
      clearTimeout(timer);
      fs.closeSync(fd);
    }
  }
}
