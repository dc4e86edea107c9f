// The whole of `peg deploy --dir`, for a folder that a build has just written anew.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { dirname } from 'node:path';
import { listing } from '../test/helpers/disk.js';
import { PROJECT } from '../test/helpers/world.js';
import { Host, median, run, SCRATCH, time } from './rig.js';
import { change, faster, memoryRow, race, range, site, within } from './rows.js';

export class Project {
  folder = fs.mkdtempSync(`${SCRATCH}/project-`);
  builds = 0;

  constructor(count, size) {
    Object.assign(this, { count, size, files: new Map(site('dist', count, size)) });
    fs.writeFileSync(`${this.folder}/.gitignore`, 'dist*\nnode_modules\n');
    fs.writeFileSync(`${this.folder}/package.json`, '{}');
    for (const args of ['init', 'add .', 'commit -m Start']) this.run(['git', ...args.split(' ')]);
    this.build();
  }

  run(words, env) {
    const who = ['AUTHOR', 'COMMITTER'].flatMap((role) => [
      [`GIT_${role}_NAME`, 'A'],
      [`GIT_${role}_EMAIL`, 'a@example.com'],
    ]);
    return run(words, { cwd: this.folder, env: { ...Object.fromEntries(who), ...env } });
  }

  /** Writes every file anew, 1% of them with other content. */
  build() {
    // Set aside, not deleted: ext4 is slow to make files just after many were deleted.
    if (this.builds++) fs.renameSync(`${this.folder}/dist`, `${this.folder}/dist-${this.builds}`);
    for (const file of change('dist', this.count, this.size, this.builds)) this.files.set(...file);
    for (const [path, content] of this.files) {
      fs.mkdirSync(dirname(`${this.folder}/${path}`), { recursive: true });
      fs.writeFileSync(`${this.folder}/${path}`, content);
    }
  }

  /** A new host of some kind, with the command that deploys to it. */
  target(kind) {
    const host = new Host(
      undefined,
      { peg: 'peghook', 'gh-pages': 'checkout', rsync: 'none' }[kind],
    );
    const { repo, root } = host;
    const words = {
      peg: [
        process.execPath,
        `${PROJECT}/dist/peg.cjs`,
        'deploy',
        '-y',
        '--dir',
        'dist',
        '--remote',
        repo,
      ],
      'gh-pages': [
        process.execPath,
        `${PROJECT}/node_modules/gh-pages/bin/gh-pages.js`,
        '-d',
        'dist',
        '-r',
        repo,
      ],
      rsync: ['sh', '-c', 'rsync -ac --delete dist/ "$0" && sync -f "$0"', root],
    }[kind];
    const live = () =>
      kind === 'peg' ? `${root}/${fs.readFileSync(`${root}/deploy`, 'utf8').slice(0, 32)}` : root;
    return {
      host,
      deploy: (env) => time(() => this.run(words, env)),
      check: () =>
        assert.ok(
          listing(live()).join() === listing(`${this.folder}/dist`).join(),
          `${kind} wrote it wrongly`,
        ),
    };
  }
}

export function* builds() {
  const project = new Project(10_000, 15_000);
  const targets = ['peg', 'rsync', 'gh-pages'].map((kind) => project.target(kind));
  const [first, , pagesFirst] = targets.map((target) => target.deploy());
  const [ours, rsync, pages] = race(
    targets,
    5,
    () => project.build(),
    (target) => target.deploy(),
  );
  for (const target of targets) target.check();
  yield within('peg deploy --dir: 10,000 files, 150 MB, 1% different', ours, 'rsync -ac', rsync);
  yield faster('The same', ours, pages, 5, 'gh-pages');
  yield faster('Its first deploy', first, pagesFirst, 2, 'gh-pages');

  const [few, many] = [10_000, 100_000].map((count) => {
    const project = new Project(count, 1500);
    const { host, deploy, check } = project.target('peg');
    const runs = range(4).map((round) => (round > 0 && project.build(), host.withMemory(deploy)));
    check();
    const [start, ...later] = runs.map(({ ms }) => ms);
    return { start, next: median(later), mb: Math.max(...runs.map(({ mb }) => mb)) };
  });
  yield within('A build of 100,000 files, 1% different', many.next, '10,000 files', few.next, 12);
  yield within('Its first deploy', many.start, '10,000 files', few.start, 12);
  yield memoryRow(many.mb, few.mb);
}
