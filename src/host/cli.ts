import { Option, type Command } from 'commander';
import { action, addFlags, collect, newProgram } from '../cli/program.js';
import { SITE_OPTIONS } from '../sites/options.js';
import type { RepoOption } from './context.js';

/** Like `action`, for a command that takes the repository as its last argument or as `--repo`. */
const repoAction =
  (load: () => Promise<(...args: never[]) => Promise<number>>) =>
  (...args: unknown[]): Promise<void> => {
    // Commander passes the arguments, then the options, then the command.
    const [repo, options] = args.splice(-3) as [string | undefined, RepoOption];
    return action(load)(...([...args, { ...options, repo: repo ?? options.repo }] as never[]));
  };

const MAIN_CONFIG = '--main-config <file>';

export function peghookProgram(): Command {
  const program = newProgram('peghook')
    .summary('publish pushed git tags as permanent revisions of static files')
    .description(
      'Runs on the content host. Its hooks turn each deploy tag that is pushed to a bare ' +
        'repository into a permanent directory in the content root, and keep an index of them. ' +
        'Exit codes: 0 done, 1 failed or drifted, 2 wrong usage or config.',
    );
  const inRepository = (usage: string, summary: string, detail: string) =>
    program
      .command(usage)
      .summary(summary)
      .description(detail)
      .option('--repo <repo.git>', 'the bare repository (default: the current directory)');
  const withJson = (usage: string, summary: string, detail: string) =>
    inRepository(usage, summary, detail).option('--json', 'print the result as JSON');

  program
    .command('install <repo.git> <content-root>')
    .summary('install or upgrade the hooks')
    .description(
      'Creates either directory if it is absent, installs the hooks, and publishes the tags ' +
        'that are already there. Hooks that were there keep running. Run it again to upgrade.',
    )
    .addOption(
      new Option(
        '--object-format <hash>',
        "a new repository's hash, as in the authors' clones (default: git's)",
      ).choices(['sha1', 'sha256']),
    )
    .option('--owner <user>', 'as root: make a new repository and root for this user')
    .option('--keep <number>', 'set peghook.keep: how many revisions of each tree stay')
    .option('--keep-days <number>', 'set peghook.keepDays: how long a replaced revision stays')
    .option('--hooks-dir <folder>', "a forge's hooks folder: the hooks join its chains")
    .option('--hook-name <pattern>', 'their names in that folder (default: {hook}.d/peghook)')
    .action(action(async () => (await import('./commands/install.js')).install));

  inRepository(
    'uninstall [repo.git]',
    'remove the hooks',
    'Removes the hooks and the installed copy, and restores the earlier hooks. The content stays.',
  ).action(repoAction(async () => (await import('./commands/uninstall.js')).uninstall));

  withJson(
    'sync [tree...]',
    'publish what is missing',
    'Compares the tags with the disk: publishes what is missing, applies retention, and retries ' +
      'failed revisions, mirrors and steps. With trees, it touches only those.',
  )
    .option('--full', 'also read every file, here and on the mirrors, and repair it')
    .option('--dry-run', 'say what is due, and change nothing')
    .action(action(async () => (await import('./commands/sync.js')).sync));

  const site = withJson(
    'site [url]',
    'serve a tree at an address of its own',
    'Makes a tree a site, so that an unmodified build works at that URL, and syncs. Run again ' +
      'with the same URL, it replaces the other settings, unless --add is given, but not the tree. With no URL, it lists the sites.',
  );
  addFlags(site, SITE_OPTIONS)
    .option('--add', "keep the site's other settings")
    .option('--from <url>', 'move the site at that URL here, with its settings')
    .option('--remove', 'stop serving it; its revisions stay')
    .action(action(async () => (await import('./commands/site.js')).site));

  inRepository(
    'server-config <nginx|caddy> [repo.git]',
    "print or install the web server's config for the sites",
    "Prints what goes into nginx's http block, or the site blocks of a Caddyfile. It depends " +
      'on the sites alone, so no deploy changes it.',
  )
    .option(
      '--install',
      'put it where the server reads it, and reload the server; on a failure, undo that',
    )
    .option('--check', 'change nothing, and exit with 1 if --install would')
    .option(
      MAIN_CONFIG,
      "for --install: the server's nginx.conf or Caddyfile, if not the usual one",
    )
    .option('--bind <address>', 'listen only there')
    .option('--root <folder>', "the content root's path on a mirror")
    .option(
      '--cert <file>',
      'a certificate, for the https names that it covers (may be repeated)',
      collect,
    )
    .option('--key <file>', 'its private key', collect)
    .action(repoAction(async () => (await import('./commands/server-config.js')).serverConfig));

  inRepository(
    'allow-reload <nginx|caddy> [repo.git]',
    'let a deploy reload the web server',
    "Sets peghook.reload, so that a deploy can change a site's rules. For nginx, run it as root: " +
      "it also lets the repository's owner run that one command with sudo.",
  )
    .option(MAIN_CONFIG, "the server's nginx.conf or Caddyfile, if not the usual one")
    .action(repoAction(async () => (await import('./commands/allow-reload.js')).allowReload));

  inRepository(
    'timer [repo.git]',
    'sync and prune at boot, and every hour',
    "As root, installs and starts a systemd timer, which runs as the repository's owner.",
  )
    .option('--remove', 'stop it, and delete its files')
    .action(repoAction(async () => (await import('./commands/timer.js')).timer));

  inRepository(
    'ci-key <public-key> [repo.git]',
    'add an SSH key that can only deploy here',
    "Takes the text of a .pub file, and adds it to the authorized_keys of the repository's owner. " +
      'The key can fetch from and push to this repository. It gets no shell, no other file and no tunnel.',
  ).action(repoAction(async () => (await import('./commands/ci-key.js')).ciKey));

  withJson(
    'prune [repo.git]',
    'give back the disk that old builds take',
    'Deletes the tags of builds and previews, and those that the host made for a branch, whose revisions have ' +
      'all expired or been retracted, and has git drop their objects. What is served does not change. ' +
      'Pushes are told to try again while it runs.',
  )
    .option('--dry-run', 'list the tags, and change nothing')
    .option('--if-due', 'do nothing, and hold up no push, if there is no tag to delete')
    .action(repoAction(async () => (await import('./commands/prune.js')).prune));

  withJson(
    'verify [repo.git]',
    'check every published file',
    'Hashes the content, and lists missing, altered and foreign files. Only the first two are ' +
      'failures. It changes nothing, and pushes wait while it runs.',
  ).action(repoAction(async () => (await import('./commands/verify.js')).verify));

  withJson(
    'status [repo.git]',
    'show what is live, pending or failed',
    'Shows the live revision of each tree. Exits with 1 if anything is pending or has failed.',
  ).action(repoAction(async () => (await import('./commands/status.js')).status));

  withJson(
    'log [repo.git]',
    'show past runs',
    'Shows past runs, newest first: who pushed, and what came of it.',
  )
    .option('-n, --max-count <number>', 'how many runs', '20')
    .action(repoAction(async () => (await import('./commands/log.js')).log));

  withJson(
    'doctor [repo.git]',
    'check the installation',
    'Checks the config, versions, hooks and permissions. Then it tries what a deploy does: it runs the ' +
      'gate, takes the lock, writes in the content root and on each mirror, checks out a live revision, ' +
      'runs peghook.check on that copy, and removes what it wrote. ' +
      "It fetches each site's URL too, and gives the cure for each fault.",
  )
    .option(MAIN_CONFIG, "nginx's nginx.conf, if not the usual one")
    .option('--allow-empty', 'pass a site to which nothing has been deployed yet')
    .action(repoAction(async () => (await import('./commands/doctor.js')).doctor));

  return program;
}
