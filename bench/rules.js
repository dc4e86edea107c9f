// What a site's rules cost: in requests a second on each server, and in the time of a deploy.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { which } from '../test/helpers/needs.js';
import { PORT, SITE } from '../test/helpers/rules.js';
import { get, serveSites } from '../test/helpers/sites.js';
import { World } from '../test/helpers/world.js';
import { Author, Host, median, run, text } from './rig.js';
import { race, range, site, times, within } from './rows.js';

/** As in real files, most are exact, and some have a splat, a placeholder or a `!`. */
const redirects = (count) =>
  range(count)
    .map((n) => {
      if (n % 10 === 0) return `/:lang/page-${n} /:lang/new-${n}`;
      if (n % 5 === 0) return `/docs/folder-${n}/* /docs/new-${n}/:splat 301!`;
      return `/docs/page-${n}.html /docs/new-${n}`;
    })
    .join('\n');
const HEADERS = '/*\n  X-Frame-Options: DENY\n/assets/*\n  Cache-Control: max-age=600\n';
const COUNTS = [200, 5000];

function requestsPerSecond(port, host) {
  const url = `http://127.0.0.1:${port}/docs/plain.html`;
  const { stdout } = run(['wrk', '-t1', '-c16', '-d2s', '-H', `Host: ${host}`, url]);
  assert.doesNotMatch(stdout, /Non-2xx/);
  return Number(/Requests\/sec:\s*(\S+)/.exec(stdout)[1]);
}

async function* serving(t) {
  const w = new World(t, { config: { reload: 'true' } });
  const trees = ['none', ...COUNTS.map((count) => `r${count}`)];
  for (const tree of trees) {
    const rules = tree === 'none' ? [] : ['--rules'];
    w.must(w.peghook('site', SITE.replace('//', `//${tree}.`), '--tree', tree, ...rules));
    w.write({ [`${tree}/index.html`]: '', [`${tree}/docs/plain.html`]: text(2000) });
  }
  for (const count of COUNTS)
    w.write({ [`r${count}/_redirects`]: redirects(count), [`r${count}/_headers`]: HEADERS });
  assert.doesNotMatch(
    w.deploy({}, { message: trees.map((tree) => `Tree: ${tree}`).join('\n') }).out,
    /warning/,
  );

  for (const [name, port] of Object.entries(await serveSites(t, w, PORT))) {
    assert.equal(
      (await get(port, '/en/page-190', { host: 'r200.localhost' })).location,
      '/en/new-190',
    );
    const rounds = range(5).map(() =>
      trees.map((tree) => requestsPerSecond(port, `${tree}.localhost`)),
    );
    const [none, ...rates] = trees.map((_, i) =>
      Math.round(median(rounds.map((round) => round[i]))),
    );
    for (const [i, rate] of rates.entries()) {
      const target = i === 0 ? ['at least 0.7×', rate / none >= 0.7] : [];
      const what = `A plain file on ${name}, with ${COUNTS[i].toLocaleString('en')} rules`;
      yield [what, `${rate} a second`, `no rules, ${none}`, times(rate / none), ...target];
    }
  }
}

function deploying() {
  const author = new Author();
  const ruleFiles = [
    ['site/_redirects', redirects(200)],
    ['site/_headers', HEADERS],
  ];
  author.commit([[...site('site', 18, 2000), ...ruleFiles]], ['site']);
  const hosts = range(2).map(() => new Host(author, 'peghook'));
  for (const host of hosts) host.configure('peghook.http://localhost.tree', 'site');
  hosts[0].configure('peghook.http://localhost.rules', 'true');
  hosts[0].configure('peghook.reload', 'printf r >>reloads');
  for (const host of hosts) host.push(['--tags']);
  const [ruled, plain] = race(hosts, 31, (round) =>
    author.commit([[['site/index.html', `${round}`]]], ['site']),
  );
  assert.equal(
    fs.readFileSync(`${hosts[0].repo}/reloads`, 'utf8'),
    'r',
    'only the first deploy reloads',
  );
  return within('A deploy that leaves 200 rules as they are', ruled, 'without --rules', plain, 1.1);
}

export async function* rules() {
  yield deploying();
  const missing = ['wrk', 'nginx', 'caddy'].filter((name) => !which(name));
  if (missing.length > 0) {
    yield ['Requests a second, with rules', `not measured: needs ${missing.join(', ')}`, '', ''];
    return;
  }
  const teardowns = [];
  try {
    yield* serving({ teardown: (stop) => teardowns.unshift(stop) });
  } finally {
    for (const stop of teardowns) await stop();
  }
}
