/** `.pegit.json`: how a commit's trees are found, and where `peg` sends them. */
import type { JSONVisitor } from 'jsonc-parser';
import { Refusal } from './problem.js';
import { encodingOf } from './text.js';

export const PROJECT_FILES = ['.pegit.json', '.pegit'] as const;
export const MAX_PROJECT_FILE = 1024 * 1024;

export interface EntryRule {
  file?: string;
  entries?: string[];
}

/** The build that a bare `peg deploy` deploys. Only `peg` reads these, so only it checks them. */
export interface BuildKeys {
  dir?: string;
  tree?: string;
  entry?: string;
}

export interface ProjectFile extends EntryRule, BuildKeys {
  remote?: string;
  host?: string;
}

function decode(bytes: Buffer, name: string): string {
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const loose = new TextDecoder(encoding).decode(bytes);
    const line = loose.slice(0, loose.indexOf('\ufffd')).split('\n').length;
    throw new Refusal(`${name}, line ${line}: not valid ${encoding}`, 'save it as UTF-8');
  }
}

/** An empty file counts as `{}`, but gets a warning, since it more often comes from a failed write. */
export const isEmptyProjectFile = (bytes: Buffer): boolean =>
  new TextDecoder(encodingOf(bytes)).decode(bytes).trim() === '';

export const emptyProjectFile = (name: string): string =>
  `${name} is empty, so the trees are the outermost folders with an index.html; if that is meant, write {} in it`;

/** `JSON.parse` names no place for most mistakes, so a second parser is asked for it. */
async function describeMistake(text: string): Promise<string> {
  const { visit, printParseErrorCode } = await import('jsonc-parser');
  let first: string | undefined;
  const onError: JSONVisitor['onError'] = (code, _at, _length, line, column) => {
    const cause = printParseErrorCode(code).replace(/(?<=.)[A-Z]/g, ' $&');
    first ??= `, line ${line + 1}, column ${column + 1}: ${cause.toLowerCase()}`;
  };
  try {
    visit(text, { onError }, { disallowComments: true });
  } catch {
    // Nested deeper than the stack: there is no place to name.
  }
  return first ?? ': not valid JSON';
}

export async function parseProjectFile(
  bytes: Buffer,
  name: string,
  moreKeys: (keyof BuildKeys)[] = [],
): Promise<ProjectFile> {
  const broken = (cause: string, cure = 'correct the file') => new Refusal(name + cause, cure);
  if (bytes.length > MAX_PROJECT_FILE) throw broken(' is over 1 MiB');
  const text = decode(bytes, name);
  let value: unknown;
  try {
    value = JSON.parse(text.trim() ? text : '{}');
  } catch {
    throw broken(await describeMistake(text), 'correct the JSON (a backslash is written \\\\)');
  }
  if (typeof value !== 'object' || value === null || Array.isArray(value)) {
    throw broken(' must hold a JSON object');
  }

  const fields = value as Record<string, unknown>;
  for (const key of ['file', 'remote', 'host', ...moreKeys]) {
    if (typeof (fields[key] ?? '') !== 'string') throw broken(`: "${key}" must be a string`);
    if (!fields[key]) fields[key] = undefined;
  }
  const { entries } = fields;
  const isGlob = (glob: unknown) => typeof glob === 'string' && glob !== '' && glob !== '!';
  if (entries !== undefined && !(Array.isArray(entries) && entries.every(isGlob))) {
    throw broken(': "entries" must be a list of globs');
  }
  const project = fields as ProjectFile;
  try {
    new RegExp(project.file ?? '');
  } catch (error) {
    throw broken(`: "file": ${(error as Error).message}`);
  }
  return project;
}

/** The file's text. A key whose value is empty is left out. */
export const formatProjectFile = (project: ProjectFile): string =>
  `${JSON.stringify(project, (_key, value: unknown) => (value === '' ? undefined : value), '\t')}\n`;
