const roff = (text) =>
  text.replaceAll('\\', '\\e').replaceAll('-', '\\-').replace(/^[.']/, '\\&$&');

const optionLines = (command) =>
  command.options.flatMap((option) => [
    '.TP',
    `\\fB${roff(option.flags)}\\fR`,
    roff(command.createHelp().optionDescription(option)),
  ]);

/** The man page of a commander program. */
export function manPage(program) {
  const name = program.name();
  const lines = [
    `.TH ${name.toUpperCase()} 1 "" "peghook ${program.version()}"`,
    '.SH NAME',
    `${name} \\- ${roff(program.summary())}`,
    '.SH SYNOPSIS',
    `\\fB${name}\\fR <command> [options]`,
    '.SH DESCRIPTION',
    roff(program.description()),
    '.SH COMMANDS',
    ...program.commands.flatMap((command) => [
      `.SS "${name} ${command.name()} ${roff(command.usage())}"`,
      roff(command.description()),
      ...optionLines(command),
    ]),
    '.SH SEE ALSO',
    `\\fB${name === 'peg' ? 'peghook' : 'peg'}\\fR(1), \\fBgit\\-tag\\fR(1), \\fBgithooks\\fR(5)`,
  ];
  return `${lines.join('\n')}\n`;
}
