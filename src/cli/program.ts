import { Command, CommanderError } from 'commander';
import manifest from '../../package.json' with { type: 'json' };
import { printable } from '../model/text.js';
import { ignoreClosedOutput, printError } from './output.js';

/** An action for commander. It loads a command's module only when that runs, and exits with the code that it returns. */
export const action =
  <Args extends unknown[]>(load: () => Promise<(...args: Args) => Promise<number>>) =>
  async (...args: Args): Promise<void> => {
    process.exitCode = await (await load())(...args);
  };

/** For a flag that may be given several times. */
export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function addFlags(
  command: Command,
  flags: readonly { flag: string; help: string; repeats?: boolean }[],
): Command {
  for (const { flag, help, repeats } of flags) {
    if (repeats) command.option(flag, `${help} (may be repeated)`, collect);
    else command.option(flag, help);
  }
  return command;
}

/** Both `--help` and the man page are made from the commands that are added to it. */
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
    else process.exitCode = printError(program.name(), error, json);
  }
}
