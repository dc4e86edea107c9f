import { spawn } from 'node:child_process';
import fs from 'node:fs';
import { envWithoutGit } from '../git/run.js';
import type { Revision } from '../model/plan.js';
import { Problem } from '../model/problem.js';
import { lastLines } from '../model/text.js';
import type { Run } from './run.js';

const KEPT_OUTPUT = 4096;

const CURES = {
  check: 'correct the content and deploy again; this revision stays unpublished until it passes',
  afterDeploy: 'the revision is live; the next push or peghook sync runs the step again',
};

function killGroup(pid: number | undefined): void {
  try {
    if (pid) process.kill(-pid, 'SIGKILL');
  } catch {
    // The group has ended already.
  }
}

/** Runs one of the admin's commands, for the revision at `path`. It gets its values as variables, never as shell text. */
export async function runStep(
  { context, staging, ledger }: Run,
  step: 'check' | 'afterDeploy',
  { tree, revision, deploy }: Revision,
  path: string,
  previous = '',
): Promise<void> {
  const { [step]: command = '', stepTimeout } = context.settings;
  const env = {
    ...envWithoutGit(),
    PEGHOOK_TREE: tree,
    PEGHOOK_REVISION: revision,
    PEGHOOK_PREVIOUS: previous,
    PEGHOOK_PATH: path,
    PEGHOOK_TAG: deploy.tag,
    PEGHOOK_COMMIT: deploy.commit,
  };
  // Output goes to a file. A pipe would stay open for as long as any daemon that the step starts.
  const fd = fs.openSync(await staging.newPath(), 'a+');
  const started = performance.now();
  const child = spawn('sh', ['-c', command], {
    cwd: step === 'check' ? path : context.repo.folder,
    env,
    detached: true,
    stdio: ['ignore', fd, fd],
  });
  const fault = await new Promise<string | undefined>((resolve) => {
    const timer = setTimeout(() => {
      resolve(`timed out after ${stepTimeout} s`);
      killGroup(child.pid);
    }, stepTimeout * 1000);
    const end = (reason?: string) => {
      clearTimeout(timer);
      resolve(reason);
    };
    child.on('error', (error) => end(`could not start (${error.message})`));
    child.on('exit', (code, signal) =>
      end(code === 0 ? undefined : `ended with ${signal ?? `exit code ${code ?? ''}`}`),
    );
  });
  // A server that afterDeploy starts is meant to stay. What a check leaves behind is not.
  if (step === 'check') killGroup(child.pid);

  const tail = Buffer.alloc(KEPT_OUTPUT);
  const from = Math.max(0, fs.fstatSync(fd).size - KEPT_OUTPUT);
  const output = tail.toString('utf8', 0, fs.readSync(fd, tail, 0, KEPT_OUTPUT, from));
  fs.closeSync(fd);
  const duration = Math.round(performance.now() - started);
  ledger.events.push({ outcome: step, tag: deploy.tag, tree, revision, duration, detail: output });
  if (fault) {
    throw new Problem(`${step} ${fault}${output.trim() && `: ${lastLines(output)}`}`, CURES[step]);
  }
}
