import fs from 'node:fs';
import { warn } from '../cli/output.js';
import type { TagSource } from '../deploy/read/source.js';
import { TagReader, type Reading } from '../deploy/read/tag-reader.js';
import { State } from '../deploy/state.js';
import { Remote } from '../git/remote.js';
import { WorkingCopy, type Upstream } from '../git/working-copy.js';
import { parseSettings, type Settings } from '../model/config.js';
import { globMatcher } from '../model/globs.js';
import { explain, Problem, UsageError } from '../model/problem.js';
import { parseProjectFile, PROJECT_FILES, type ProjectFile } from '../model/project-file.js';
import { tagKind } from '../model/tags.js';
import { shellWord } from '../model/text.js';
import { planOf, type Plan } from './history.js';

export interface CommonOptions {
  remote?: string;
  json?: boolean;
}

export type History = Reading & { plan: Plan };

/** The keys that shape a site. Steps, mirrors and retention are the host's business. */
const AUTHOR_KEYS = /^peghook\.(tag|latestlink|allowsubmodule|maxfiles|maxbytes)$/;

/** The working tree's file counts, committed or not: `peg config` has just written it. */
async function readProjectFile(top: string): Promise<ProjectFile> {
  const name = PROJECT_FILES.find((file) =>
    fs.statSync(`${top}/${file}`, { throwIfNoEntry: false })?.isFile(),
  );
  if (!name) return {};
  return parseProjectFile(fs.readFileSync(`${top}/${name}`), name).catch((error: unknown) => {
    const { cause, cure } = explain(error);
    throw new UsageError(cause, cure);
  });
}

/** An author's clone, its settings and its remotes. */
export class Author implements TagSource {
  readonly settings: Settings;
  readonly state: State;
  readonly reader: TagReader;
  readonly upstream?: Upstream;
  /** The deploy remote. */
  readonly remote?: Remote;

  constructor(
    readonly repo: WorkingCopy,
    readonly project: ProjectFile,
    readonly branch: string | undefined,
    remote: string | undefined,
  ) {
    this.settings = parseSettings(
      new Map([...repo.config].filter(([key]) => AUTHOR_KEYS.test(key))),
    );
    this.state = new State(`${repo.folder}/peghook/state`);
    this.reader = new TagReader(this);
    this.upstream = repo.upstreamOf(branch);
    const { remotes } = repo;
    const obvious = remotes.length === 1 ? remotes[0] : remotes.find((name) => name === 'origin');
    const name = remote ?? project.remote ?? this.upstream?.remote ?? obvious;
    this.remote = name === undefined ? undefined : new Remote(repo.git, name);
  }

  /** The upstream's remote, where that is not the deploy remote. It gets the tags too. */
  get otherRemote(): Remote | undefined {
    const name = this.upstream?.remote;
    return name && name !== this.remote?.name ? new Remote(this.repo.git, name) : undefined;
  }

  /** A deploy tag that differs from the remote's gives another site, so it stops any `change`. */
  async fetch({ change = false } = {}): Promise<void> {
    const isRelease = await globMatcher(this.settings.tag);
    for (const remote of [this.remote, this.otherRemote]) {
      if (!remote) continue;
      if (!/[:/]/.test(remote.name) && !this.repo.remotes.includes(remote.name)) {
        throw new UsageError(
          `this clone has no remote named ${remote.name}`,
          `add it: git remote add ${shellWord(remote.name)} <the host's URL>`,
        );
      }
      const clashes = (await remote.fetch()).filter((name) => tagKind(name, isRelease));
      if (clashes.length === 0) continue;
      const cause = `your tag ${clashes.join(', ')} differs from the one on ${remote.name}, which stands`;
      const cure = `drop yours, then run peg again: git tag -d ${clashes.map(shellWord).join(' ')}`;
      if (change) throw new Problem(cause, cure);
      for (const line of [cause, `  ${cure}`]) warn(`peg: ${line}`);
    }
  }

  /** What the tags of this clone make of the site. */
  async history(): Promise<History> {
    const reading = await this.reader.read(await this.repo.tags());
    this.reader.save();
    return { ...reading, plan: planOf(reading.deploys) };
  }
}

export async function withAuthor(
  options: CommonOptions,
  work: (author: Author) => Promise<number>,
) {
  const repo = await WorkingCopy.open();
  try {
    const project = await readProjectFile(repo.top);
    return await work(new Author(repo, project, await repo.branch(), options.remote));
  } finally {
    repo.close();
  }
}
