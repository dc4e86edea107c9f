import fs from 'node:fs';
import { dirname, resolve } from 'node:path';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript';
import ts from 'typescript-eslint';

const SOURCE = `${import.meta.dirname}/src`;

/**
 * The folders of src/, from the bottom up, each with those that it may import. None may import one
 * that comes after it, so folders form no cycle. The two programs reach the steps only through pipeline/.
 */
const BASE = ['model', 'system', 'git'];
const MAY_IMPORT = {
  model: [],
  system: ['model'],
  git: ['model', 'system'],
  decide: ['model'],
  sites: ['model'],
  tags: [...BASE, 'sites'],
  content: BASE,
  root: [...BASE, 'decide', 'content'],
  'sites/links': ['model', 'system', 'decide', 'sites', 'root'],
  mirror: ['model', 'system', 'decide', 'sites', 'root', 'sites/links'],
  pipeline: [...BASE, 'decide', 'sites', 'tags', 'content', 'root', 'sites/links', 'mirror'],
  cli: ['model'],
  host: [...BASE, 'sites', 'pipeline', 'cli'],
  peg: [...BASE, 'sites', 'pipeline', 'cli'],
  browser: [],
};

/** `sites/links/diff.ts` is in `sites/links`, and `host/doctor/check.ts` in `host`. */
const folderOf = (file) =>
  Object.keys(MAY_IMPORT).findLast((folder) => file.startsWith(`${SOURCE}/${folder}/`));

/** The source files that a file imports, statically or not, and types included. */
const importsOf = (file) =>
  typescript
    .preProcessFile(fs.readFileSync(file, 'utf8'))
    .importedFiles.filter(({ fileName }) => /^\..*\.js$/.test(fileName))
    .map(({ fileName, pos }) => ({
      target: resolve(dirname(file), fileName.replace(/js$/, 'ts')),
      pos,
    }))
    .filter(({ target }) => fs.existsSync(target));

function leadsTo(from, to, seen = new Set()) {
  if (from === to) return true;
  if (seen.has(from)) return false;
  seen.add(from);
  return importsOf(from).some(({ target }) => leadsTo(target, to, seen));
}

const oneWayImports = {
  create: (context) => ({
    Program() {
      const { filename, sourceCode } = context;
      const folder = folderOf(filename);
      for (const { target, pos } of importsOf(filename)) {
        const report = (message) =>
          context.report({ loc: sourceCode.getLocFromIndex(pos), message });
        const other = folderOf(target);
        if (other !== folder && !MAY_IMPORT[folder]?.includes(other))
          report(`${folder}/ may not import from ${other}/: see MAY_IMPORT in eslint.config.js`);
        else if (other === folder && leadsTo(target, filename))
          report('This import is part of a cycle');
      }
    },
  }),
};

/** Only src/system/process.ts may import it. */
const CHILD_PROCESS = ['node:child_process', 'child_process'];

const forbid = (files, ignores, modules) => ({
  files,
  ignores,
  rules: { 'no-restricted-imports': ['error', { patterns: modules }] },
});

export default defineConfig(
  { ignores: ['dist', '.tap'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['src/**/*.ts'],
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { peghook: { rules: { 'one-way-imports': oneWayImports } } },
    rules: {
      'peghook/one-way-imports': 'error',
      'no-restricted-properties': [
        'error',
        ...['toReversed', 'toSorted', 'toSpliced', 'with'].map((property) => ({
          property,
          message: 'Node 18 lacks it.',
        })),
      ],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
    },
  },
  // For a file that several of these match, the last one counts.
  forbid(['src/**'], [], ['simple-git', ...CHILD_PROCESS]),
  forbid(['src/git/**'], [], CHILD_PROCESS),
  forbid(['src/system/process.ts'], [], ['simple-git']),
  // These folders do no I/O.
  forbid(
    ['src/{model,decide,sites}/**'],
    ['src/sites/links/**'],
    ['node:fs', 'fs-extra', 'simple-git', ...CHILD_PROCESS],
  ),
  forbid(['src/browser/**'], [], ['node:*']),
);
