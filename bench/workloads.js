// Each workload yields rows of [what, figure, what it is compared with, ratio, target, met].
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { which } from '../test/helpers/needs.js';
import { builds } from './builds.js';
import { rules } from './rules.js';
import { distant, manyBuilds } from './distant.js';
import { Author, Host, median, noise, run, text, time } from './rig.js';
import { change, faster, memoryRow, ms, race, range, site, times, within } from './rows.js';

const ROUNDS = 5;

/** Times `next` with a cache of the host, and with that cache deleted before each push. */
function cacheWorth(what, host, paths, next, rounds = 5) {
  const without = () => {
    run(['sh', '-c', `rm -r ${paths}`], { cwd: `${host.repo}/peghook/state` });
    return next(host);
  };
  const [kept, deleted] = race(
    [() => next(host), without],
    rounds,
    () => [],
    (push) => push(),
  );
  return within(what, kept, `without ${paths}`, deleted);
}

function* large() {
  const author = new Author();
  const first = author.commit([site('site', 10_000, 15_000)], ['site']);
  const firsts = range(5).map(() => {
    const hosts = ['peghook', 'archive'].map((kind) => new Host(author, kind));
    return hosts.map((host) => (host.push(['main']), { host, ms: host.push(first) }));
  });
  const [ours, archive] = firsts[0].map(({ host }) => host);
  const one = ours.diskUse();
  const others = ['floor', 'in-place', ...(which('cap') ? ['capistrano'] : [])].map(
    (kind) => new Host(author, kind),
  );
  for (const host of others) host.push(first);

  const hosts = [ours, archive, ...others];
  const medians = race(hosts, 9, (round) =>
    author.commit([change('site', 10_000, 15_000, round)], ['site']),
  );
  for (const host of hosts) if (host.kind !== 'floor') host.check('site');
  yield faster('10,000 files, 150 MB, 1% changed', medians[0], medians[1]);
  for (const [i, { kind }] of others.entries())
    yield within('The same', medians[0], kind, medians[i + 2]);
  const [oursFirst, archiveFirst] = [0, 1].map((i) => median(firsts.map((pair) => pair[i].ms)));
  yield within('Its first deploy', oursFirst, 'archive hook', archiveFirst, 1.5);
  const ten = ours.diskUse();
  yield [
    'Disk for ten revisions of it',
    `${ten >> 10} MB`,
    `one, ${one >> 10} MB`,
    times(ten / one),
    'at most 1.2×',
    ten / one <= 1.2,
  ];
  let round = 9;
  const next = () => ours.push(author.commit([change('site', 10_000, 15_000, round++)], ['site']));
  yield cacheWorth('1% of 10,000 files', ours, 'cache/manifests', next, 3);
}

function* manyTrees() {
  const author = new Author();
  const trees = range(200).map((i) => `t${i}`);
  const hosts = ['peghook', 'archive'].map((kind) => new Host(author, kind));
  const [ours, archive] = race(hosts, ROUNDS, () =>
    author.commit([trees.flatMap((tree) => site(tree, 10, 2000))], trees),
  );
  for (const host of hosts) for (const tree of trees) host.check(tree);
  yield faster('200 trees of 10 new files', ours, archive, 3);
}

function* small() {
  const author = new Author();
  const hosts = ['peghook', 'archive', 'none'].map((kind) => new Host(author, kind));
  race(hosts, 1, () => author.commit([site('site', 20, 2000)], ['site']));
  const [ours, archive] = race(hosts.slice(0, 2), 15, (round) =>
    author.commit([change('site', 20, 2000, round)], ['site']),
  );
  for (const host of hosts.slice(0, 2)) host.check('site');
  yield within('20 files, one changed', ours, 'archive hook', archive);

  // Installing also sets core.fsync, so a host with only that setting shows what the hooks alone cost.
  const [hooked, bare] = [hosts[0], hosts[2]];
  const fsync = run(['git', '-C', hooked.repo, 'config', 'core.fsync']).stdout.trim();
  const flushing = new Host(author, 'none');
  flushing.configure('core.fsync', fsync);
  const plain = [hooked, bare, flushing];
  const [added, none, flushed] = race(
    plain,
    31,
    (round) => (author.commit([change('site', 20, 2000, round)]), ['main']),
  );
  yield [
    'A push with no deploy tag',
    ms(added),
    `no hook, ${ms(none)}`,
    `${ms(added - none)} added`,
  ];
  yield [
    'The same',
    ms(added),
    `no hook but core.fsync, ${ms(flushed)}`,
    `${ms(added - flushed)} added`,
  ];
  const next = (host) => host.push(author.commit([change('site', 20, 2000, 0)], ['site']));
  yield cacheWorth('20 files', hooked, 'cache/*.code', next, 15);
}

function* history() {
  for (const [kind, trees] of [
    ['revision', ['site']],
    ['release', undefined],
  ]) {
    const hosts = [100, 10_000].map((length) => {
      const host = new Host(new Author(), 'peghook');
      const pages = range(length).map((i) => [['site/index.html', `${i}`]]);
      host.author.commit(pages, trees);
      // The old revisions are put there to be adopted, which is quicker than deploying each.
      const prefix = createHash('sha1').update('blob 4\0site').digest('hex').slice(0, 16);
      const input = host.author.git('rev-list', '--reverse', 'main').replace(/$/gm, ':site');
      const { stdout } = run(['git', 'cat-file', '--batch-check'], {
        cwd: host.author.folder,
        input,
      });
      stdout
        .trim()
        .split('\n')
        .forEach((line, i) => {
          const folder = `${host.root}/site/${prefix}${line.slice(0, 16)}`;
          fs.mkdirSync(folder, { recursive: true });
          fs.writeFileSync(`${folder}/index.html`, `${i}`);
        });
      host.push(['--tags']);
      return host;
    });
    const next = (host) => host.hookTime(host.author.commit([change('site', 3, 200, 0)], trees));
    const [short, long] = race(hosts, 11, () => [], next);
    for (const host of hosts) host.check('site');
    yield within(`The hooks alone, after 10,000 ${kind} tags`, long, 'after 100', short, 2);
    // What git's automatic gc does on a real host, every 1,700 pushes or sooner.
    for (const { repo } of hosts) run(['git', '-C', repo, 'pack-refs']);
    const [shortPacked, longPacked] = race(hosts, 11, () => [], next);
    yield within('The same, with refs packed by git gc', longPacked, 'after 100', shortPacked, 2);
    if (trees) yield cacheWorth('The hooks, after 10,000 tags', hosts[1], 'cache/tags', next, 3);
  }
}

function* sites() {
  for (const length of [1, 1000]) {
    const author = new Author();
    // As a bundler does, each build gives its five scripts new names.
    const build = (n) => [
      ['site/js', null],
      ['site/index.html', `${n}`],
      ...range(5).map((i) => [`site/js/${n}-${i}.js`, text(2000)]),
    ];
    author.commit([site('site', 15, 2000), ...range(length).map(build)], ['site']);
    const hosts = range(2).map(() => new Host(author, 'peghook'));
    hosts[0].configure('peghook.http://localhost.tree', 'site');
    for (const host of hosts) host.push(['--tags']);
    const [served, plain] = race(hosts, 21, (round) =>
      author.commit([build(length + round)], ['site']),
    );
    const kept = run(['sh', '-c', 'ls .peghook-sites/*/assets/js | wc -l'], { cwd: hosts[0].root });
    assert.equal(Number(kept.stdout), 5 * (length + 20));
    const what =
      length > 1 ? 'The same, with 1,000 kept revisions' : 'A site of 20 files, 5 of them new';
    yield within(what, served, 'a plain tree', plain, 1.15);
  }
}

function* rebuild() {
  const author = new Author();
  const tags = author.commit(
    [site('site', 20, 2000), ...range(999).map((i) => change('site', 20, 2000, i % 19))],
    ['site'],
  );
  const hosts = ['peghook', 'archive'].map((kind) => new Host(author, kind));
  for (const host of hosts) host.fetchTags();
  const input = tags.map((tag) => `0 ${tag} refs/tags/${tag}\n`).join('');
  const [ours, archive] = race(
    hosts,
    1,
    () => [],
    ({ kind, repo, root }) => {
      for (const folder of [`${root}/site`, `${repo}/peghook/state`])
        fs.rmSync(folder, { recursive: true, force: true });
      const options = { cwd: repo, input: kind === 'archive' ? input : '' };
      return time(() => run([`${repo}/hooks/post-receive`], options));
    },
  );
  for (const host of hosts) host.check('site');
  assert.equal(...hosts.map(({ root }) => fs.readFileSync(`${root}/site/deploy`, 'utf8')));
  yield faster('Rebuilding 1,000 revisions of 20 files', ours, archive, 1);
}

function* scale() {
  const [few, many] = [10_000, 100_000].map((files) => {
    const author = new Author();
    const tags = author.commit([site('site', files, 1500)], ['site']);
    const hosts = range(files > 10_000 ? 1 : 3).map(() => new Host(author, 'peghook'));
    const firsts = hosts.map((host) => (host.push(['main']), host.pushWithMemory(tags)));
    const nexts = range(ROUNDS).map((round) =>
      hosts[0].pushWithMemory(author.commit([change('site', files, 1500, round)], ['site'])),
    );
    hosts[0].check('site');
    const [first, next] = [firsts, nexts].map((pushes) => median(pushes.map((push) => push.ms)));
    return { first, next, mb: Math.max(...[...firsts, ...nexts].map(({ mb }) => mb)) };
  });
  yield within('100,000 files, first deploy', many.first, '10,000 files', few.first, 12);
  yield within('100,000 files, 1% changed', many.next, '10,000 files', few.next, 12);
  yield memoryRow(many.mb, few.mb);

  const [light, heavy] = [2 ** 10, 2 ** 30].map((size) => {
    const host = new Host(new Author(), 'peghook');
    host.author.git('config', 'core.compression', '0');
    const { mb } = host.pushWithMemory(
      host.author.commit([[['site/index.html', noise(size)]]], ['site']),
    );
    host.check('site');
    return mb;
  });
  yield [
    "Node's peak memory for a 1 GB file",
    `${Math.round(heavy)} MB`,
    `a 1 kB file, ${Math.round(light)} MB`,
    times(heavy / light),
    'no rise',
    heavy / light < 1.1,
  ];
}

function* monorepo() {
  for (const [kind, trees] of [
    ['revision', ['site']],
    ['release', undefined],
  ]) {
    const hosts = [0, 100_000].map((files) => {
      const host = new Host(new Author(), 'peghook');
      const rest = site('rest', files, 200).slice(1);
      host.push(host.author.commit([[...site('site', 20, 2000), ...rest]], trees));
      return host;
    });
    const next = (host) => host.push(host.author.commit([change('site', 20, 2000, 0)], trees));
    const [alone, beside] = race(hosts, 11, () => [], next);
    for (const host of hosts) host.check('site');
    yield within(`20 files beside 100,000, by a ${kind} tag`, beside, 'alone', alone, 2);
    if (!trees) yield cacheWorth('20 files beside 100,000', hosts[1], 'cache/no-entry', next);
  }
}

function* gate() {
  const hosts = [100, 100_000].map((files) => {
    const host = new Host(new Author(), 'peghook');
    host.push(host.author.commit([site('site', files, 200)]));
    return host;
  });
  const next = (host) =>
    host.hookTime(host.author.commit([change('site', 1, 200, 0)]), ['pre-receive']);
  const [few, many] = race(hosts, 7, () => [], next);
  for (const host of hosts) host.check('site');
  yield within('The gate alone, for one changed file of 100,000', many, 'of 100', few, 2);
}

function* failures() {
  const hosts = [2, 200].map((count) => {
    const host = new Host(new Author(), 'peghook');
    host.configure('peghook.check', 'test "$PEGHOOK_TREE" != old');
    const pages = range(count).map((i) => [['old/index.html', `${i}`]]);
    host.push(host.author.commit(pages, ['old']));
    assert.ok(!fs.existsSync(`${host.root}/old`));
    return host;
  });
  const next = (host) => host.push(host.author.commit([site('site', 3, 200)], ['site']));
  const [few, many] = race(hosts, 7, () => [], next);
  for (const host of hosts) host.check('site');
  yield within('A push, after check failed for 200 revisions', many, 'after 2', few, 2);

  const [short, long] = [300, 3000].map((count) => {
    const host = new Host(new Author(), 'peghook');
    host.configure('peghook.keep', '1');
    const escaping = range(count).map((i) => [['site/link', `/${i}`, 120000]]);
    host.author.commit([site('site', 3, 200), ...escaping]);
    host.fetchTags();
    const cpu = host.syncCpuTime();
    assert.equal(fs.readdirSync(`${host.root}/site`).length, 2);
    return cpu;
  });
  yield within('CPU time for 3,000 bad tags, with keep=1', long, 'for 300', short, 10);
}

export const WORKLOADS = {
  distant,
  manyBuilds,
  large,
  manyTrees,
  small,
  history,
  rebuild,
  scale,
  monorepo,
  gate,
  failures,
  builds,
  sites,
  rules,
};
