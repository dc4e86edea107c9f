import { Command, CommanderError } from 'commander';
import manifest from '../../package.json' with { type: 'json' };
import { printable } from '../model/text.js';
import { ignoreClosedOutput, reportError } from './output.js';

/** A command's work, which gives its exit code. It is loaded only when it is run. */
export const action =
  <Args extends unknown[]>(load: () => Promise<(...args: Args) => Promise<number>>) =>
  async (...args: Args): Promise<void> => {
    process.exitCode = await (await load())(...args);
  };

/** The definitions that are added to it are the one source of `--help` and of the man page. */
export const newProgram = (name: string): Command =>
  new Command(name)
    .version(manifest.version)
    .exitOverride()
    .showHelpAfterError('(add --help for usage)')
    .configureOutput({
      outputError: (text, write) => write(text.split('\n').map(printable).join('\n')),
    });

export async function runProgram(program: Command): Promise<void> {
  ignoreClosedOutput();
  let json = false;
  program.hook('preAction', (_program, command) => void (json = Boolean(command.opts().json)));
  try {
    await program.parseAsync();
  } catch (error) {
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
    else process.exitCode = reportError(program.name(), error, json);
  }
}
