// Bundles each program into one file, which starts quickly and needs no node_modules.
import { build } from 'esbuild';

await build({
  entryPoints: { peghook: 'src/host/main.ts', hook: 'src/host/hook-main.ts' },
  outdir: 'dist',
  outExtension: { '.js': '.cjs' },
  bundle: true,
  platform: 'node',
  target: 'node20',
  mainFields: ['module', 'main'],
  banner: { js: '#!/usr/bin/env node' },
  logLevel: 'warning',
});
