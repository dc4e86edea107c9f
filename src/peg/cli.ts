import { Option, type Command } from 'commander';
import { action, addFlags, newProgram } from '../cli/program.js';
import { SITE_OPTIONS } from '../sites/options.js';
import { SERVER_NAMES } from '../sites/server/server-options.js';

const VERBOSE = ['-v, --verbose', "on a terminal, also show the host's own lines"] as const;
const SHORT =
  'A revision may be given in its short form, or by any unique start of that or of the whole';

export function pegProgram(): Command {
  const program = newProgram('peg')
    .summary('deploy a build folder, or folders of a git repository, as permanent revisions')
    .description(
      "Runs in an author's clone. A tree is a deployed folder that holds an entry file. Its " +
        'content is a build (a folder as it is on the disk) or a committed folder, and deploying ' +
        'it pushes a tag to the host. Pathspecs are those of git, relative ' +
        'to the current directory. Exit codes: 0 done, 1 failed, 2 wrong usage or config.',
    );
  const command = (usage: string, summary: string, detail: string) =>
    program
      .command(usage)
      .summary(summary)
      .description(detail)
      .option(
        '--remote <name|url>',
        "the deploy remote (default: .pegit.json's, or the upstream's)",
      )
      .option('--json', 'print the result as JSON');
  const reading = (usage: string, summary: string, detail: string) =>
    command(usage, summary, detail).option(
      '-f, --fast',
      'do not contact the remote: go by what it last said',
    );
  const writing = (usage: string, summary: string, detail: string) =>
    command(usage, summary, detail)
      .option('-f, --full', 'write every revision to host or the archive, not only the live ones')
      .option('-a, --arch', 'also write the content to deploy.zip')
      .option('--dry-run', 'say what would be done, and change nothing');
  const tagging = (usage: string, summary: string, detail: string) =>
    writing(usage, summary, detail)
      .option('-y, --yes', 'do not ask')
      .option('--no-push', 'only make the tags, for git push --tags')
      .option('--sign', 'sign the tags')
      .option(...VERBOSE);

  const setup = program
    .command('setup')
    .argument('<server>', 'as for ssh: example.com, you@example.com or you@example.com:2222')
    .argument('<url>', "the site's address, such as https://example.com")
    .summary('set a server up for this site')
    .description(
      'Logs in, says what it will do, and asks. Then it installs what is missing of git, Node, a web server and ' +
        'peghook, sets the site up, and writes .pegit.json. Run again, it finishes what is left, upgrades ' +
        'peghook, and changes only the settings that are named.',
    )
    .addOption(
      new Option(
        '--server <name>',
        'the web server (default: the one that is there, or caddy)',
      ).choices(SERVER_NAMES),
    )
    .option('--from <url>', 'move the site from that URL, with its settings')
    .option('--dir <folder>', 'the build folder that peg deploy will deploy')
    .option(
      '--ci-key <file>',
      'a public SSH key, which may then deploy this site and do nothing else',
    );
  addFlags(setup, SITE_OPTIONS)
    .option('--dry-run', 'print the steps with their commands, and change nothing')
    .option('-y, --yes', 'do not ask, and take each proposal')
    .option('--json', 'print the result as JSON')
    .action(action(async () => (await import('./commands/setup.js')).setup));

  command(
    'config',
    'write .pegit.json',
    'Asks for the content server, and the build folder or the entry pattern, tries each, and writes .pegit.json. ' +
      'With flags it asks nothing; an empty value removes a key.',
  )
    .option('--host <destination>', 'an rsync destination, for a server with no hook')
    .option('--dir <folder>', 'the build folder, from the top of the clone')
    .option('--tree <path>', 'the tree that it is deployed as')
    .option('--file <pattern>', "a regular expression for an entry's whole path")
    .option('--entries <glob...>', 'globs for the entries')
    .option('-y, --yes', 'do not ask')
    .option('--dry-run', 'try the settings, and write nothing')
    .action(action(async () => (await import('./commands/config.js')).config));

  reading(
    'status [pathspec...]',
    'list the trees',
    'Lists the trees that are deployed, those that are ready (committed or built, not live), ' +
      'and those that are unfit (with uncommitted or untracked changes). What is live is what ' +
      'the host reports.',
  )
    .option('--dir <folder>', 'compare this build folder with what is live')
    .option('--tree <path>', 'the tree of that folder')
    .action(action(async () => (await import('./commands/status.js')).status));

  tagging(
    'deploy [pathspec...]',
    'make a build, or the committed content, live',
    'With --dir, or with no pathspec and a dir in .pegit.json, deploys that folder as it is on ' +
      'the disk, and sends only what changed. Otherwise it tags each committed tree that is ' +
      'ready, and pushes the tags with the branch; if no hook answers and host is set, it then ' +
      'syncs. It exits with 0 only once the host has said that visitors get the content.',
  )
    .option('--dir <folder>', 'deploy this build folder')
    .option('--tree <path>', "the build's path on the server (default: .)")
    .option('--entry <file>', "the build's entry (default: index.html)")
    .option('-m, --message <text>', "a note for the build's tag")
    .option('--preview', 'show it at an address of its own, and leave the site as it is')
    .option('--name <name>', 'preview it at an address that is made from this name')
    .option('--if-newer', 'deploy nothing if a newer commit is live, or this one was rolled back')
    .option('--rev <commit>', 'deploy this commit, not the branch, and push only the tags')
    .action(action(async () => (await import('./commands/deploy.js')).deploy));

  tagging(
    'promote <name|revision|url>',
    'make a preview live',
    'Makes the bytes of a preview live, and sends none of them again. Of a revision, give at least eight digits.',
  ).action(action(async () => (await import('./commands/promote.js')).promote));

  command(
    'previews',
    'list the previews, or remove one',
    'Lists the previews with their names, URLs, notes, authors, source commits and ends. ' +
      'Removing one does not touch what is live, and its content can still be deployed.',
  )
    .option('--remove <name|revision|url>', 'remove the previews that it names')
    .option('--dry-run', 'say what would be removed, and change nothing')
    .option('-y, --yes', 'has no effect, since it never asks')
    .option(...VERBOSE)
    .action(action(async () => (await import('./commands/previews.js')).previews));

  tagging(
    'rollback [tree] [revision]',
    'make an earlier revision live',
    'Makes a revision live again: by default, the one that was deployed before the live one. ' +
      `${SHORT}, or by the commit or the tag that it was deployed from. The tree may then be left out.`,
  ).action(action(async () => (await import('./commands/rollback.js')).rollback));

  tagging(
    'retract [revision]',
    'delete a revision, or a whole tree, from the server',
    'Takes a revision out of its index and off the disk, for good. ' + `${SHORT}.`,
  )
    .option('--tree <path>', 'retract every revision of this tree, in one push')
    .action(action(async () => (await import('./commands/retract.js')).retract));

  reading(
    'log [pathspec...]',
    'list the deploy tags',
    'Lists the deploy tags, newest first, with the commit that each was made from, and marks what is live.',
  )
    .option(
      '--pretty <format>',
      'oneline, short, medium, full, or a format of git for-each-ref',
      'medium',
    )
    .action(action(async () => (await import('./commands/log.js')).log));

  reading(
    'show [pathspec...]',
    'show what the last deploy changed',
    'Shows the diff from the previous revision of each tree to the live one.',
  ).action(action(async () => (await import('./commands/diff.js')).show));

  reading(
    'diff [pathspec...]',
    'show what a deploy would change',
    'Shows the diff from the live revision of each tree to the working tree, or to its build folder.',
  )
    .option('--dir <folder>', 'compare this build folder with what is live')
    .option('--tree <path>', 'the tree of that folder')
    .action(action(async () => (await import('./commands/diff.js')).diff));

  writing(
    'sync [pathspec...]',
    'bring the server up to date with the tags',
    'Builds the live revisions from the tags, and sends those that are new to host with rsync. ' +
      'With no host, it pushes the deploy tags that the remote lacks.',
  )
    .option('--to <dir>', 'write to this folder, not to the server')
    .action(action(async () => (await import('./commands/sync.js')).sync));

  return program;
}
