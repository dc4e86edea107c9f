/** Whether the admin's own programs can start. They are not run: one may reload a server, or send mail. */
import fs from 'node:fs';
import { runProcessSync } from '../../system/process.js';
import type { HostContext } from '../context.js';
import { allows, faultOf, need, pathFrom } from './shared.js';

/** The program that a shell command starts with. It does not match `a=1 b`, `f() {` or a word with quotes. */
const FIRST_WORD = /^\s*((?:~\/|[\w./])[\w./+-]*)(?:[ \t]+(?![ \t(])|[;&|\n]|$)/;
/** The `python3` of `#!/usr/bin/env python3`, or the `/bin/sh` of `#!/bin/sh`. */
const INTERPRETER = /^#![ \t]*(?:\S*\/env[ \t]+)?([^-\s][^ \t\n]*)/;

function firstBytes(path: string): string {
  const [fd, start] = [fs.openSync(path, 'r'), Buffer.alloc(256)];
  const length = fs.readSync(fd, start);
  fs.closeSync(fd);
  return start.toString('utf8', 0, length);
}

/** Where a shell in `cwd` finds a program. For a built-in such as `echo`, it gives the name. */
function locate(program: string, cwd: string): string | undefined {
  if (program.includes('/')) {
    const path = pathFrom(cwd, program);
    return allows(path, fs.constants.X_OK) && fs.statSync(path).isFile() ? path : undefined;
  }
  const { stdout } = runProcessSync('sh', ['-c', 'command -v "$0"', program], { cwd });
  return stdout.trim() || undefined;
}

function checkStarts(what: string, program: string, cwd: string): void {
  const path = locate(program, cwd) ?? '';
  need(
    path,
    `${what} ${program} is missing, or is not executable`,
    'install it, or give its full path',
  );
  if (!path.includes('/') || !allows(path, fs.constants.R_OK)) return;
  const [, interpreter] = INTERPRETER.exec(firstBytes(path)) ?? [];
  need(
    !interpreter || locate(interpreter, cwd),
    `${what} ${program} needs ${interpreter ?? ''}, which is missing`,
    interpreter?.endsWith('\r')
      ? 'save it with LF line ends, not CRLF'
      : "install that, or correct the script's first line",
  );
}

export function checkCommands({ settings, repo }: HostContext): void {
  for (const name of ['check', 'afterDeploy', 'reload'] as const) {
    const command = settings[name] ?? '';
    const fault = command && faultOf('sh', ['-n', '-c', command]);
    need(!fault, `peghook.${name} is no valid command: ${fault ?? ''}`, 'correct it');
    const [, program] = FIRST_WORD.exec(command) ?? [];
    // Doctor runs the check itself. With ||, a command may be meant to do without its program.
    if (program && name !== 'check' && !command.includes('||'))
      checkStarts(`peghook.${name}'s program`, program, repo.folder);
  }
}

/** The hooks in `folder` that are not peghook's, and can refuse a push. Git skips one that is not executable. */
export function checkOtherHooks({ repo }: HostContext, folder: string): void {
  for (const path of [`${folder}/update`, `${folder}.before-peghook/pre-receive`])
    if (allows(path, fs.constants.X_OK)) checkStarts('the hook', path, repo.folder);
}
