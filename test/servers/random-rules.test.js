// Seeded random sites, rules and requests, on both servers.
import fc from 'fast-check';
import netlify from 'netlify-redirector';
import t from 'tap';
import { LONG, needs } from '../helpers/needs.js';
import { named, PORT, siteWithRules } from '../helpers/rules.js';
import { expectOfBoth, get, serveSites } from '../helpers/sites.js';
import { World } from '../helpers/world.js';

const SERVERS = needs('nginx', 'caddy');
const SITES = LONG ? 150 : 25;
const sample = (arbitrary, numRuns, seed = 20261224) =>
  fc.sample(fc.noBias(arbitrary), { seed, numRuns });
const list = (item, minLength, maxLength) => fc.array(item, { minLength, maxLength, size: 'max' });
const oneOf = (...values) => fc.constantFrom(...values);
const joined = (...parts) => fc.tuple(...parts).map((texts) => texts.join(''));
const pathOf = (name, depth = 3) => list(name, 1, depth).map((names) => `/${names.join('/')}`);

/** A source, and the names that its target may use. */
const sourceOf = (name, endings) =>
  fc.tuple(list(fc.oneof(name, name, oneOf(':')), 0, 2), oneOf(...endings)).map(([names, end]) => {
    const text = names.map((one, i) => (one === ':' ? `/:p${i}` : `/${one}`)).join('') + end || '/';
    return {
      text,
      names: [...(text.match(/:p\d/g) ?? []), ...(text.includes('*') ? [':splat'] : [])],
    };
  });

/** Deploys each site's files under a host name of its own. */
async function serveAll(t, sites) {
  const w = new World(t);
  const files = sites.flatMap(({ files, spa = false }, n) => {
    const key = `peghook.http://s${n}.localhost:${PORT}`;
    w.configure({ [`${key}.tree`]: `s${n}`, [`${key}.rules`]: true, [`${key}.spa`]: spa });
    return Object.entries({ 'index.html': 'entry', ...files }).map(([path, text]) => [
      `s${n}/${path}`,
      text,
    ]);
  });
  w.configure({ reload: 'true' });
  const message = sites.map((_, n) => `Tree: s${n}`).join('\n');
  t.equal(w.deploy(Object.fromEntries(files), { message }).verdict, 'ok');
  return serveSites(t, w, PORT);
}

t.test('nginx and Caddy give the same answers', SERVERS, async (t) => {
  const name = oneOf('a', 'a', 'b', 'A', 'c%23', '%C3%A9%20%7Bx%7D', '%2541');
  const ending = oneOf('', '', '/', '.html', '.js', '.txt', '/index.html', '/404.html');
  const file = joined(pathOf(name, 2), oneOf('.html', '.js', '.txt', '/index.html', '/404.html'));
  const source = sourceOf(name, ['', '/', '/*', '/*', '/a*', '/*.html', '/*/b']);
  const redirect = source.chain(({ text, names }) => {
    const part = names.length > 0 ? fc.oneof(name, oneOf(...names)) : name;
    const status = joined(oneOf('301', '307', '200', '200', '404', '410'), oneOf('', '', '!'));
    return joined(
      oneOf(`${text} `),
      pathOf(part, 2),
      ending,
      oneOf('', '', '?k=v', '#f'),
      oneOf(' '),
      status,
    );
  });
  const header = oneOf('Cache-Control: max-age=5', '! Cache-Control', 'Content-Type: text/x-y');
  const block = joined(
    source.map(({ text }) => `${text}\n`),
    header,
  );
  const request = joined(
    pathOf(
      fc.oneof(
        { weight: 9, arbitrary: name },
        { weight: 1, arbitrary: oneOf('', '.a', '%61', 'a%2Fb') },
      ),
    ),
    ending,
    oneOf('', '?q=1'),
  );
  const site = fc.record({
    spa: fc.boolean(),
    paths: list(file, 3, 15),
    redirects: list(redirect, 1, 8),
    blocks: list(block, 0, 3),
    requests: list(request, 30, 30),
  });
  const sites = sample(site, SITES).map((one) => ({
    ...one,
    files: {
      ...named(...one.paths.map((path) => decodeURIComponent(path.slice(1)))),
      _redirects: one.redirects.join('\n'),
      _headers: one.blocks.join('\n'),
    },
  }));
  const ports = await serveAll(t, sites);
  const statuses = new Set();
  for (const [n, { requests, paths, files }] of sites.entries()) {
    const differences = [];
    const bare = paths.map((path) => path.replace(/(\/index)?\.html$/, ''));
    for (const path of ['/', ...requests, ...paths, ...bare, ...bare.map((one) => `${one}/`)]) {
      const [nginx, caddy] = await Promise.all(
        Object.values(ports).map(async (port) => {
          const answer = await get(port, path, { host: `s${n}.localhost` });
          statuses.add(answer.status);
          return ['status', 'body', 'content-type', 'location', 'cache-control']
            .map((key) => answer[key])
            .join(' | ');
        }),
      );
      if (nginx !== caddy) differences.push({ path, nginx, caddy, rules: files._redirects });
    }
    t.strictSame(differences, [], `site ${n}`);
  }
  t.strictSame([...statuses].sort(), [200, 301, 307, 404, 410]);
});

// Netlify's matcher knows nothing of files, queries or encodings, so these sites have none.
t.test("both agree with Netlify's own matcher", SERVERS, async (t) => {
  const name = oneOf('a', 'b', 'A', 'ab', 'a.b');
  const redirect = sourceOf(name, ['', '/', '/*', '/*', '/a*']).chain(({ text, names }) =>
    joined(
      oneOf(`${text} https://other.example`),
      pathOf(oneOf('x', 'y', ...names)),
      oneOf('', '/', '#f'),
      oneOf('', ' 301', ' 302', ' 308!'),
    ),
  );
  const site = fc.record({
    lines: list(redirect, 1, 6),
    requests: list(joined(pathOf(name), oneOf('', '/')), 40, 40),
  });
  const sites = sample(site, SITES).map((one) => ({
    ...one,
    files: { _redirects: one.lines.join('\n') },
  }));
  const ports = await serveAll(t, sites);
  let matches = 0;
  for (const [n, { requests, files }] of sites.entries()) {
    const matcher = await netlify.parsePlain(files._redirects, {});
    const host = `s${n}.localhost`;
    const differences = [];
    for (const path of requests) {
      const none = () => '';
      const match = matcher.match({
        scheme: 'http',
        host,
        path,
        query: '',
        getHeader: none,
        getCookie: none,
      });
      const expected = match ? `${match.status} ${match.to}` : '404 undefined';
      matches += match ? 1 : 0;
      for (const [server, port] of Object.entries(ports)) {
        const { status, location } = await get(port, path, { host });
        if (`${status} ${location}` !== expected)
          differences.push({ server, path, expected, location, rules: files._redirects });
      }
    }
    t.strictSame(differences, [], `site ${n}`);
  }
  t.ok(matches > SITES * 10, `${matches} requests matched a rule`);
});

t.test("a pusher's text stays text", SERVERS, async (t) => {
  const { w, ports, deploy } = await siteWithRules(t);
  const locked = { host: 'locked.localhost' };
  const hostile = list(
    oneOf(
      ...[
        '"',
        "'",
        '`',
        '\\',
        '\\"',
        '\\n',
        ';',
        '{',
        '}',
        '$',
        '$$',
        '$1',
        '${1}',
        '$uri',
        '${host}',
        '$nothing',
      ],
      ...[
        '{path}',
        '{env.HOME}',
        '{$HOME}',
        '{args.0}',
        '{block}',
        '{file./etc/passwd}',
        '<<A',
        '\\{',
        '(',
        '[',
        '+',
      ],
      ...[
        '"; auth_basic off; #',
        '"; } location /x { return 200 x; #',
        '" }',
        'import',
        '-',
        'é',
        'a',
        'A',
      ],
    ),
    1,
    5,
  ).map((pieces) => pieces.join(''));
  const breaking = joined(hostile, oneOf('\r', '\n', '\0', '%0D%0A', '\u2028', ' '), hostile);
  const long = [
    '$'.repeat(390),
    '"'.repeat(1900),
    '{'.repeat(7000),
    'é'.repeat(3900),
    'x'.repeat(20_000),
  ];

  for (let round = 0; round < (LONG ? 20 : 3); round++) {
    const texts = sample(hostile, 40, round);
    const words = texts.map((text) => text.replace(/[ #]/g, ''));
    const worse = sample(fc.oneof(hostile, breaking), 60, round).concat(long);
    const longValue = '$"{\\'.repeat(1500);
    const _redirects = [
      ['/key /lower', '/KEY /upper', `/long /${'$'.repeat(1900)}`],
      words.map((word, n) => `/to/${n} /x${word}`),
      words.map((word, n) => `/from/${n}/x${word.replaceAll('\\', '')}/* /found/${n}/:splat`),
      worse.flatMap((text) => [
        `/w/${text} /a`,
        `/w/${text}/* /:splat`,
        `/w/1 /${text} 200`,
        `/w/2/* /${text}:splat?${text}#${text}`,
        `/w/3 https://${text}/`,
        `/w/4 /a ${text}`,
        `/w/:${text} /a`,
      ]),
    ];
    const _headers = [
      `/long\n X-Text: ${longValue}`,
      texts.map((text, n) => `/value/${n}\n X-Text: ${text}\n x-text: ${text}`),
      worse.map(
        (text) =>
          `/w/${text}\n X-Other: 1\n/w/*\n ${text}: 1\n ! ${text}\n/w/5\n Content-Type: ${text}`,
      ),
    ];
    await deploy({
      'index.html': `${round}`,
      _redirects: _redirects.flat().join('\n'),
      _headers: _headers.flat().join('\n'),
    });

    const input = 'secret\n';
    const site = ['site', `http://${locked.host}:${PORT}`, '--rules', '--password', 'ann'];
    if (round === 0) w.must(w.peghook(...site, { input }));
    await t.test(`round ${round}`, async (t) => {
      const started = await serveSites(t, w, PORT);
      const wrong = [];
      for (const port of [...Object.values(ports), ...Object.values(started)]) {
        const check = async (path, read, expected) => {
          const found = read(await get(port, path));
          if (found !== expected) wrong.push({ path, found, expected });
        };
        const location = (answer) => decodeURIComponent(answer.location);
        const value = (answer) => Buffer.from(answer['x-text'] ?? '', 'latin1').toString();
        await check('/key', location, '/lower');
        await check('/KEY', location, '/upper');
        await check('/long', location, `/${'$'.repeat(1900)}`);
        await check('/long', value, longValue);
        await check('/x', ({ status }) => status, 404);
        for (const [n, word] of words.entries()) {
          await check(`/to/${n}`, location, `/x${word}`);
          const name = encodeURIComponent(word.replaceAll('\\', '')).replaceAll('%2F', '/');
          await check(`/from/${n}/x${name}/end`, location, `/found/${n}/end`);
          await check(`/value/${n}`, value, `${texts[n]}, ${texts[n]}`);
        }
      }
      t.strictSame(wrong, []);
      for (const path of ['/', '/key', '/w/1'])
        await expectOfBoth(t, started, path, { status: 401, body: 'Unauthorized' }, locked);
    });
  }
});
