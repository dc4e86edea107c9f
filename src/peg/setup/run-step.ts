/** Runs a step on the server: as the login, or through `sudo` where it must. */
import type { Questions } from '../../cli/questions.js';
import { Problem } from '../../model/problem.js';
import { lastLines, shellWord } from '../../model/text.js';
import type { Login, ScriptResult } from './login.js';
import type { ServerFacts } from './look.js';
import type { Step } from './steps.js';

/** `printf` is part of the shell, so no process list shows the lines. */
const withInput = (lines: string[], command: string) =>
  lines.length === 0 ? command : `printf '%s\\n' ${lines.map(shellWord).join(' ')} | ${command}`;

/** `peghook` ends a failure with its cause, and on an indented line, its cure. */
function failureOf({ what }: Step, output: string): Problem {
  const [, cause, cure] = /^peghook: (\S.*)\npeghook: {3}(.*)\s*$(?![^])/m.exec(output) ?? [];
  return new Problem(
    `"${what}" failed on the server: ${cause ?? lastLines(output, 4)}`,
    `${cure ?? 'mend that'}; then run the same command again`,
  );
}

export class StepRunner {
  private sudoPassword?: string;

  constructor(
    private readonly login: Login,
    private readonly facts: ServerFacts,
  ) {}

  /** Asks for the password of `sudo` if there is one, and tries it. With an empty answer, it goes without `sudo`. */
  async prepareSudo(questions: Questions): Promise<void> {
    if (this.facts.rootBy !== 'password') return;
    const { user } = this.facts;
    const question = `Password of ${user} on ${this.login.address.host}, for sudo:`;
    for (let tries = process.stdin.isTTY ? 3 : 1; tries > 0; tries--) {
      this.sudoPassword = (await questions.askSecret(question)) || undefined;
      if (this.sudoPassword === undefined) return;
      if ((await this.attempt({ command: 'true', needsRoot: true })).ok) return;
    }
    throw new Problem(
      `sudo refused ${user}, or that password`,
      'try again; with an empty password, peg setup prints the lines for an admin',
    );
  }

  canRun({ needsRoot }: Pick<Step, 'needsRoot'>): boolean {
    const { rootBy } = this.facts;
    return !needsRoot || rootBy === 'login' || rootBy === 'sudo' || this.sudoPassword !== undefined;
  }

  /** `input` are lines for its standard input. */
  attempt(step: Omit<Step, 'name' | 'what'>, input: string[] = []): Promise<ScriptResult> {
    const command = step.command ?? step.script ?? '';
    if (!step.needsRoot || this.facts.rootBy === 'login')
      return this.login.run(withInput(input, command));
    // With -k, sudo always reads the password, which the command so never gets.
    const [flags, lines] =
      this.sudoPassword === undefined
        ? ['-n', input]
        : ["-k -S -p ''", [this.sudoPassword, ...input]];
    return this.login.run(withInput(lines, `sudo ${flags} sh -c ${shellWord(command)}`));
  }

  async run(step: Step, input?: string[]): Promise<void> {
    const { ok, output } = await this.attempt(step, input);
    if (!ok) throw failureOf(step, output);
  }
}
