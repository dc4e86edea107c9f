import { print, printJson } from '../../cli/output.js';
import { Repository } from '../../git/repository.js';
import { explain, UsageError } from '../../model/problem.js';
import { readProgram } from '../../system/own-files.js';
import { becomeOwner } from '../account.js';
import { checkContentRoot, checkPermissions } from '../doctor/access.js';
import { checkLocks } from '../doctor/git-files.js';
import { checkConfig, checkGit, checkHooks, checkProgram } from '../doctor/installation.js';
import { rehearse } from '../doctor/rehearsal.js';
import { checkSitesServed, type SiteCheckOptions } from '../doctor/sites.js';
import { tryGate, tryMirrors, tryReceiving, tryTools, tryWriting } from '../doctor/trials.js';
import { findRepository, hostContextOf, type HostContext, type JsonOptions } from '../context.js';

type DoctorOptions = JsonOptions & SiteCheckOptions;

interface DoctorCheck {
  name: string;
  /** Throws what is wrong, with its cure. If it gives a text, that is a note on something that is no fault. */
  run: (host: HostContext, programFiles: Map<string, Buffer>) => unknown;
  /** The checks that must have passed, or this one would only repeat their fault. */
  after?: string[];
  applies?: (host: HostContext) => boolean;
}

const checksFor = (options: DoctorOptions): DoctorCheck[] => [
  { name: 'config', run: checkConfig },
  { name: 'git', run: checkGit },
  { name: 'program', run: checkProgram },
  { name: 'hooks', run: checkHooks },
  { name: 'tools', run: tryTools },
  { name: 'root', run: checkContentRoot },
  {
    name: 'sites',
    run: (host) => checkSitesServed(host, options),
    applies: ({ settings }) => settings.sites.length > 0,
  },
  { name: 'permissions', run: checkPermissions },
  { name: 'locks', run: checkLocks, after: ['permissions'] },
  { name: 'push', run: tryReceiving },
  { name: 'gate', run: tryGate, after: ['program'] },
  { name: 'write', run: tryWriting, after: ['root', 'permissions'] },
  { name: 'deploy', run: rehearse, after: ['config', 'write'] },
  {
    name: 'mirrors',
    run: tryMirrors,
    after: ['write'],
    applies: ({ mirrors }) => mirrors.length > 0,
  },
];

export async function doctor(options: DoctorOptions): Promise<number> {
  const folder = findRepository(options);
  // The repository's owner may not be able to read this program's files, so that comes first.
  const files = readProgram();
  becomeOwner(folder);
  const repo = await Repository.openBare(folder);
  const checks: { name: string; ok: boolean; cause?: string; cure?: string; note?: string }[] = [];
  let code = 0;
  const passed = (name: string) => checks.some((check) => check.name === name && check.ok);
  for (const { name, run, after = [], applies } of checksFor(options)) {
    if (!after.every(passed) || applies?.(hostContextOf(repo)) === false) continue;
    try {
      const note = await run(hostContextOf(repo), files);
      checks.push({ name, ok: true, ...(typeof note === 'string' && { note }) });
    } catch (error) {
      checks.push({ name, ok: false, ...explain(error) });
      code = name === 'config' && error instanceof UsageError ? 2 : 1;
      // No other check can be made without the settings.
      if (code === 2) break;
    }
  }
  repo.close();
  if (options.json) printJson({ ok: code === 0, checks });
  for (const { name, cause, cure, note } of options.json ? [] : checks) {
    print(cause ? `FAILED  ${name}: ${cause}` : `ok      ${name}`);
    for (const line of [cure, note]) if (line) print(`        ${line}`);
  }
  return code;
}
