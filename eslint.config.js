import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

/** Keeps the flow one-way: the files of a layer may not import what is listed for it. */
const layer = (name, folders, modules = []) => ({
  files: [`src/${name}/**`],
  rules: {
    'no-restricted-imports': [
      'error',
      { patterns: [...folders.map((folder) => `**/${folder}/*`), ...modules] },
    ],
  },
});
const above = ['deploy', 'cli', 'host', 'author'];

export default defineConfig(
  { ignores: ['dist', '.tap'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['src/**/*.ts'],
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
    },
  },
  layer(
    'model',
    ['git', 'site', 'mirror', 'server', ...above],
    ['node:fs', 'node:child_process', 'fs-extra', 'simple-git'],
  ),
  layer('git', ['site', 'mirror', 'server', ...above]),
  layer('site', ['git', 'mirror', 'server', ...above], ['simple-git']),
  layer('mirror', ['git', 'site', 'server', ...above], ['simple-git']),
  layer('server', ['git', 'site', 'mirror', ...above], ['node:*']),
  layer('cli', ['git', 'site', 'mirror', 'server', 'deploy', 'host', 'author'], ['simple-git']),
  layer('deploy', ['cli', 'host', 'author'], ['simple-git']),
  layer(
    'deploy/plan',
    ['git', 'site', 'mirror', 'judge', 'stage', 'apply', 'repair', 'cli', 'host', 'author'],
    ['node:fs', 'node:child_process', 'fs-extra', 'simple-git'],
  ),
  layer('host', ['author'], ['simple-git']),
  layer('author', ['host'], ['simple-git']),
  layer('browser', ['*'], ['node:*']),
);
