import fs from 'node:fs';
import type { TreeState } from '../model/changes.js';
import { parseIndex } from '../model/index-text.js';
import { foldersTo, INDEX, LATEST, STAGING } from '../model/paths.js';
import { explain, Problem } from '../model/problem.js';
import { isRevision, revisionPrefix, type HashName } from '../model/revision.js';
import { fromBytes, osPath } from '../model/text.js';

export interface Survey extends TreeState {
  /** Something foreign that keeps the tree from being written. */
  obstacle?: Problem;
  /** Whether something that is not our link is named `latest`. */
  latestTaken?: boolean;
  /** In seconds. */
  indexTime?: number;
  indexUnreadable?: boolean;
}

export const lstat = (path: string): fs.Stats | undefined =>
  fs.lstatSync(osPath(path), { throwIfNoEntry: false });

const inTheWay = (path: string, what: string) =>
  new Problem(
    `${path} is in the way: it is ${what}`,
    'rename the tree, or have the admin move that away and run peghook sync',
  );

/** A content root, and what it holds. The other files of this folder change it. */
export class Site {
  private readonly surveys = new Map<string, Survey>();

  constructor(
    readonly root: string,
    private readonly hash: HashName,
    /** The group that writes here, for a shared repository. */
    readonly group?: number,
  ) {}

  /** Makes what is written world-readable, and in a shared repository writable for the group. */
  get umask(): number {
    return this.group === undefined ? 0o022 : 0o002;
  }

  path(...parts: string[]): string {
    return [this.root, ...parts.filter((part) => part !== '.')].join('/');
  }

  /** Read once. Whatever changes the tree's folder keeps its survey true. */
  survey(tree: string): Survey {
    let survey = this.surveys.get(tree);
    if (!survey) {
      try {
        survey = this.read(tree);
      } catch (error) {
        // A folder that cannot be read stops its own tree, and no other.
        const { cause, cure } = explain(error);
        survey = { revisions: new Set(), obstacle: new Problem(cause, cure) };
      }
      this.surveys.set(tree, survey);
    }
    return survey;
  }

  /** Whether one revision is there, without listing a folder that may hold thousands. */
  holds(tree: string, revision: string): boolean {
    return fs.existsSync(osPath(this.path(tree, revision, '')));
  }

  makeFolder(path: string, mode = 0o755): void {
    fs.mkdirSync(osPath(path), { mode: mode | (this.group === undefined ? 0 : 0o070) });
    if (this.group === undefined) return;
    fs.chownSync(osPath(path), -1, this.group);
    fs.chmodSync(osPath(path), mode | 0o2070);
  }

  private read(tree: string): Survey {
    const survey: Survey = { revisions: new Set() };
    if (!fs.existsSync(this.root)) return survey;
    // A link would carry a pusher's files out of the root.
    for (const folder of foldersTo(tree).slice(1)) {
      const path = this.path(folder);
      const stats = lstat(path);
      if (!stats) return survey;
      if (!stats.isDirectory()) return { ...survey, obstacle: inTheWay(path, 'a file or a link') };
      if (lstat(`${path}/${STAGING}`)) {
        return { ...survey, obstacle: inTheWay(path, 'the root of another repository') };
      }
    }

    const prefix = revisionPrefix(tree, this.hash);
    const isOurs = (name: string) => name.startsWith(prefix) && isRevision(name);
    for (const entry of fs.readdirSync(osPath(this.path(tree)), { withFileTypes: true })) {
      if (entry.isDirectory() && isOurs(entry.name)) survey.revisions.add(entry.name);
      if (entry.name !== LATEST) continue;
      const target = entry.isSymbolicLink() ? fs.readlinkSync(osPath(this.path(tree, LATEST))) : '';
      if (isOurs(target)) survey.latest = target;
      else survey.latestTaken = true;
    }

    const path = this.path(tree, INDEX);
    const stats = lstat(path);
    if (!stats) return survey;
    const index = stats.isFile() ? fromBytes(fs.readFileSync(osPath(path))) : undefined;
    // Beside revisions, a file that is no index is a damaged one. Elsewhere it is somebody's own.
    if (index === undefined || (index && survey.revisions.size === 0 && !parseIndex(index))) {
      return { ...survey, obstacle: inTheWay(path, 'not an index') };
    }
    return {
      ...survey,
      index,
      indexTime: stats.mtimeMs / 1000,
      indexUnreadable: !(stats.mode & 4),
    };
  }
}
