import fs from 'node:fs';
import { resolve } from 'node:path';
import { printJson, printError } from '../../cli/output.js';
import { Questions } from '../../cli/questions.js';
import { chooseEntries, isDefaultRule, matchEntries } from '../../model/entries.js';
import { ancestors } from '../../model/paths.js';
import { explain, UsageError } from '../../model/problem.js';
import {
  formatProjectFile,
  parseProjectFile,
  PROJECT_FILES,
  type ProjectFile,
} from '../../model/project-file.js';
import { plural } from '../../model/text.js';
import { probeRsync } from '../../pipeline/context.js';
import { scanFolder } from '../build/folder.js';
import { buildRequest, findBuildFolder, withSlashes } from '../build/request.js';
import { withPegContext, type CommonOptions, type PegContext } from '../context.js';
import { speaker } from '../terminal.js';
import { readHost, settingsUnder } from '../remote/read.js';

type ConfigOptions = CommonOptions & ProjectFile & { yes?: boolean; dryRun?: boolean };

/** Throws unless peghook answers there. */
const checkHost = (remote: string) => withPegContext({ remote }, (context) => readHost(context));

/** `you@server:/srv/x` may be a folder for rsync or a host's repository. Only a try can tell. */
const isHostsUrl = async (text: string) =>
  /[:/]/.test(text) && !/::|^rsync:/.test(text) && checkHost(text).then(Boolean, () => false);

async function tryServer({ repo }: PegContext, fields: ProjectFile): Promise<string[]> {
  const { remote, host: rsyncTarget } = fields;
  if (remote) await withPegContext({ remote }, async (context) => context.remote?.list());
  // A mistyped remote would pass for a folder of the working copy.
  if (rsyncTarget && !/[:/]/.test(rsyncTarget) && !fs.existsSync(`${repo.top}/${rsyncTarget}`)) {
    throw new UsageError(
      `${rsyncTarget} is neither a remote nor a folder`,
      `name one of the remotes, or for a new folder, write ./${rsyncTarget}`,
    );
  }
  if (rsyncTarget) await probeRsync(rsyncTarget, { cwd: repo.top, env: process.env });
  return [remote, rsyncTarget].flatMap((name) => (name ? `${name} answers.` : []));
}

async function tryRule({ repo }: PegContext, rule: ProjectFile): Promise<string[]> {
  await parseProjectFile(Buffer.from(JSON.stringify(rule)), 'the pattern').catch(
    (error: unknown) => {
      throw new UsageError(explain(error).cause, 'give a JavaScript regular expression');
    },
  );
  const files = await repo.files([':/']);
  const entries = chooseEntries(await matchEntries(rule, () => files));
  const trees = [...entries].filter(
    ([tree]) => !isDefaultRule(rule) || !ancestors(tree).some((folder) => entries.has(folder)),
  );
  if (trees.length === 0 && !isDefaultRule(rule)) {
    throw new UsageError(
      'the pattern matches no file',
      "it must match an entry's whole path, as .*/index\\.html does",
    );
  }
  return [
    `It finds ${plural(trees.length, 'tree')}.`,
    ...trees.slice(0, 10).map(([tree, entry]) => `\t${tree} -- ${entry}`),
  ];
}

/** A folder that is not built yet is accepted. */
async function tryBuild(context: PegContext, { dir, tree }: ProjectFile): Promise<string[]> {
  const path = dir && resolve(context.repo.top, dir);
  const request = path && buildRequest(context, { dir: path, tree: tree === '' ? '.' : tree });
  if (!request) return [];
  if (!fs.existsSync(path)) return [`${dir} is not there yet: build before you deploy.`];
  const { files } = await scanFolder(
    { ...request, name: dir },
    settingsUnder(context, context.remote?.lastSaid.report),
  );
  return [`${dir} holds ${plural(files.length, 'file')}.`];
}

export function config(options: ConfigOptions): Promise<number> {
  return withPegContext({ remote: options.remote || undefined }, async (context) => {
    const { repo, project } = context;
    const { remote, host, file, entries, dir, tree } = options;
    const say = speaker(options);
    const questions = new Questions();
    const asks =
      !options.yes && [remote, host, file, entries, dir, tree].every((flag) => flag === undefined);

    /** Tries an answer, and on a terminal asks again until one works. */
    async function askAndTry(
      question: string,
      read: (answer: string) => Promise<ProjectFile> | ProjectFile,
      attempt: (context: PegContext, fields: ProjectFile) => Promise<string[]>,
    ) {
      for (;;) {
        const answer = asks ? await questions.ask(question) : '';
        if (answer === undefined)
          throw new UsageError(
            'no answer was given',
            'in a script, pass flags: see peg config --help',
          );
        try {
          const fields = await read(answer);
          for (const line of await attempt(context, fields)) say(line);
          return fields;
        } catch (error) {
          if (!asks || !process.stdin.isTTY) throw error;
          printError('peg', error);
        }
      }
    }

    const offered =
      project.remote ??
      project.host ??
      repo.remotes.find((name) => name === 'deploy') ??
      context.remote?.name ??
      '';
    const readServer = async (answer: string): Promise<ProjectFile> => {
      if (remote !== undefined || host !== undefined) {
        return { ...(remote !== undefined && { remote }), ...(host !== undefined && { host }) };
      }
      if (!answer && (project.remote ?? project.host)) return {};
      const name = answer || (asks ? offered : '');
      if (!name) return {};
      const isRemote = repo.remotes.includes(name) || (await isHostsUrl(name));
      return isRemote ? { remote: name, host: undefined } : { host: name };
    };
    const readRule = (answer: string): ProjectFile =>
      answer || file !== undefined || entries
        ? { file: answer || file || undefined, entries }
        : { file: project.file, entries: project.entries };

    try {
      const choices =
        repo.remotes.length > 0 ? `a deploy remote (${repo.remotes.join(', ')}), ` : '';
      const server = await askAndTry(
        `Content server: ${choices}a peghook host's URL, or an rsync destination [${offered}]:`,
        readServer,
        tryServer,
      );
      const found = project.dir ?? (asks ? await findBuildFolder(context) : undefined);
      const readBuild = (answer: string): ProjectFile => {
        const [folder, path] = [
          answer === 'none' ? '' : answer || (dir ?? found),
          tree ?? project.tree,
        ];
        return { dir: folder && withSlashes(folder), tree: path && withSlashes(path) };
      };
      const isOffered = asks ? found !== undefined : (dir ?? tree) !== undefined;
      const build = isOffered
        ? await askAndTry(
            `Build folder to deploy, or none for committed files [${found ?? ''}]:`,
            readBuild,
            tryBuild,
          )
        : {};
      if (build.dir && server.remote) await checkHost(server.remote);
      const present =
        project.file ?? project.entries?.join(' ') ?? 'the outermost index.html files';
      const rule =
        (build.dir ?? project.dir) && (file ?? entries) === undefined
          ? {}
          : await askAndTry(
              `Entry pattern, a regular expression for the whole path [${present}]:`,
              readRule,
              tryRule,
            );
      const text = formatProjectFile({ ...project, ...server, ...build, ...rule });
      if (!options.dryRun) fs.writeFileSync(`${repo.top}/${PROJECT_FILES[0]}`, text);
      say(
        options.dryRun ? 'Dry run: nothing was written.' : `Wrote ${PROJECT_FILES[0]}: commit it.`,
      );
      if (options.json) printJson(JSON.parse(text));
      return 0;
    } finally {
      questions.close();
    }
  });
}
