/** Asks on standard error, and reads answers from standard input. */
import { createInterface, type Interface } from 'node:readline';
import { isatty } from 'node:tty';
import { Problem, UsageError } from '../model/problem.js';
import { printable } from '../model/text.js';
import { warn } from './output.js';
import { clearStatus } from './progress.js';

/** How long a pipe gets to give an answer. One that is open but silent must not hang a script. */
const PIPE_WAIT_MS = 3000;
/** How often a question is put, so that a pipe full of something else cannot go on for ever. */
const MAX_TRIES = 5;
/** bcrypt ignores the rest. */
const MAX_PASSWORD_BYTES = 72;

export class Questions {
  private input?: { reader: Interface; lines: AsyncIterator<string, undefined>; hides: boolean };

  /** Gives no answer if the input has ended, or is a pipe that stays silent. */
  async ask(question: string): Promise<string | undefined> {
    const timer = process.stdin.isTTY ? undefined : setTimeout(() => this.close(), PIPE_WAIT_MS);
    const answer = await this.readLine(question, false);
    clearTimeout(timer);
    return answer?.trim();
  }

  /** A terminal shows nothing of what is typed. A pipe may take its time, as a password manager does. */
  async askSecret(question: string): Promise<string | undefined> {
    return (await this.readLine(question, isatty(0)))?.replace(/^\ufeff/, '');
  }

  /** A password for a site's visitors. A terminal is asked twice. */
  async askNewPassword(user: string, flag: string): Promise<string> {
    const password = await this.askSecret(`Password of ${user}, for ${flag}:`);
    if (!password) {
      throw new UsageError(
        `no password was given for ${flag}`,
        'type it, or pass it as a line of standard input',
      );
    }
    if (Buffer.byteLength(password) > MAX_PASSWORD_BYTES || /\p{Cc}/u.test(password)) {
      throw new UsageError(
        `the password is over ${MAX_PASSWORD_BYTES} bytes, or has a control character`,
        'choose another',
      );
    }
    if (process.stdin.isTTY && password !== (await this.askSecret('Once more:')))
      throw new UsageError('the two passwords differ', 'try again');
    return password;
  }

  /** Throws unless the answer is yes. With `unattended`, no terminal and no answer count as yes. */
  async confirm(question: string, unattended = false): Promise<void> {
    const first = await this.ask(`${question} (yes/no)`);
    let answer = first;
    for (let tries = 1; answer && !/^(y(es)?|no?)$/i.test(answer) && tries < MAX_TRIES; tries++)
      answer = await this.ask('Please answer yes or no:');
    if (first === undefined && unattended && !process.stdin.isTTY) {
      warn('Going ahead, as there is no terminal to ask at.');
      return;
    }
    if (answer === undefined)
      throw new Problem('no answer was given, so nothing was done', 'in a script, pass --yes');
    if (!/^y(es)?$/i.test(answer)) throw new Problem('nothing was done', 'answer yes to go ahead');
  }

  close(): void {
    this.input?.reader.close();
    if (this.input) process.stdin.destroy();
  }

  private async readLine(question: string, hides: boolean): Promise<string | undefined> {
    clearStatus();
    if (this.input?.hides !== hides) {
      this.input?.reader.close();
      // As a `terminal`, readline does the echoing itself, and it is given no output to echo to.
      const reader = createInterface({ input: process.stdin, terminal: hides, historySize: 0 });
      // It then also takes the Ctrl-C for itself.
      reader.on('SIGINT', () => {
        process.stdin.setRawMode(false);
        process.kill(process.pid, 'SIGINT');
      });
      this.input = { reader, lines: reader[Symbol.asyncIterator](), hides };
    }
    process.stderr.write(`${printable(question)} `);
    const { value } = await this.input.lines.next();
    if (hides || !process.stdin.isTTY) process.stderr.write('\n');
    return value;
  }
}

/** Runs `work`, and then lets go of standard input. */
export async function withQuestions<Value>(work: (questions: Questions) => Promise<Value>) {
  const questions = new Questions();
  try {
    return await work(questions);
  } finally {
    questions.close();
  }
}
