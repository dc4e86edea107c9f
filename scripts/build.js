// Bundles each program into one file, which starts quickly and needs no node_modules.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { build } from 'esbuild';
import ts from 'typescript';
import { manPage } from './man.js';

const forNode = {
  bundle: true,
  platform: 'node',
  target: 'node18',
  mainFields: ['module', 'main'],
  logLevel: 'warning',
};

/** For each file with `import fs`, esbuild would copy the module's hundred members at start-up. */
const oneFs = {
  name: 'one-fs',
  setup(builder) {
    builder.onResolve({ filter: /^node:fs(\/promises)?$/ }, ({ path, importer }) =>
      importer.endsWith('.ts') ? { path, namespace: 'shared' } : undefined,
    );
    builder.onLoad({ filter: /./, namespace: 'shared' }, ({ path }) => ({
      contents: `export default require('${path}');`,
    }));
  },
};

async function buildBrowserClient() {
  const source = 'src/browser/index.ts';
  await build({
    entryPoints: [source],
    outfile: 'dist/browser.js',
    format: 'esm',
    minify: true,
    target: 'es2020',
  });
  const { outputText } = ts.transpileDeclaration(fs.readFileSync(source, 'utf8'), {});
  fs.writeFileSync('dist/browser.d.ts', outputText);
}

/** The pages come from the same definitions as `--help`. */
async function buildManPages() {
  const contents = "export * from './src/host/cli.ts'; export * from './src/peg/cli.ts';";
  const { outputFiles } = await build({
    ...forNode,
    stdin: { contents, resolveDir: '.' },
    write: false,
  });
  const module = {};
  new Function('module', 'require', outputFiles[0].text)(module, createRequire(import.meta.url));
  fs.mkdirSync('man', { recursive: true });
  for (const program of Object.values(module.exports).map((make) => make())) {
    fs.writeFileSync(`man/${program.name()}.1`, manPage(program));
  }
}

/** The bundles hold copies of libraries, whose licences ask that their notices go along. */
function writeNotices(inputs) {
  const folders = new Set(
    inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []),
  );
  const notices = [...folders].sort().map((folder) => {
    const { name, version, license } = JSON.parse(fs.readFileSync(`${folder}/package.json`));
    const file = fs.readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
    return `${name} ${version} (${license})\n\n${file ? fs.readFileSync(`${folder}/${file}`) : ''}`;
  });
  fs.writeFileSync('dist/NOTICES.txt', notices.join(`\n${'-'.repeat(72)}\n`));
}

/** Writes `dist/<name>.cjs` for each entry point, and returns the files that went into them. */
async function bundle(entryPoints, options) {
  const { metafile, outputFiles } = await build({
    ...forNode,
    entryPoints,
    plugins: [oneFs],
    outdir: 'dist',
    outExtension: { '.js': '.cjs' },
    // Names are kept for stack traces.
    minifyWhitespace: true,
    minifySyntax: true,
    lineLimit: 200,
    legalComments: 'none',
    metafile: true,
    write: false,
    ...options,
  });
  for (const { path, text } of outputFiles) {
    const isCommand = /peg(hook)?\.cjs$/.test(path);
    fs.writeFileSync(path, `${isCommand ? '#!/usr/bin/env node\n' : ''}${text}`);
    fs.chmodSync(path, isCommand ? 0o755 : 0o644);
  }
  return Object.keys(metafile.inputs);
}

/** Ends a program at its first line under a Node that is too old. For that, such a Node must be able to parse the file. */
function refusingOldNode(least) {
  const [major, minor] = least.split('.');
  const js = `(function (v) {
    if (v[0] * 1000 + +v[1] >= ${major * 1000 + Number(minor)}) return;
    console.error('peghook: Node ' + v.join('.') + ' is too old\\npeghook:   install Node ${least} or later');
    process.exit(1);
  })(process.versions.node.split('.'));`;
  return { target: 'node12', supported: { 'dynamic-import': false }, banner: { js } };
}

async function buildPrograms() {
  const { config, engines } = JSON.parse(fs.readFileSync('package.json'));
  const libraries = config.hookLibraries;
  const inputs = await Promise.all([
    bundle(
      {
        peg: 'src/peg/main.ts',
        peghook: 'src/host/main.ts',
        hook: 'src/host/hooks/launch.ts',
      },
      refusingOldNode(engines.node.replace('>=', '')),
    ),
    bundle(
      { 'hook-main': 'src/host/hooks/main.ts' },
      { external: libraries, supported: { 'dynamic-import': false } },
    ),
    bundle(Object.fromEntries(libraries.map((name) => [`hook-${name}`, name]))),
  ]);
  writeNotices(inputs.flat());
}

await buildBrowserClient();
await buildManPages();
await buildPrograms();
