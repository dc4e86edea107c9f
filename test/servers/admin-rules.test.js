// The flags of `peghook site`, on both servers and in a browser.
import fs from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import t from 'tap';
import { WebSocketServer } from 'ws';
import { openChromium } from '../helpers/chromium.js';
import { needs } from '../helpers/needs.js';
import { named, PORT, SITE } from '../helpers/rules.js';
import { certificate, freePort, listen } from '../helpers/servers.js';
import { expectOfBoth, get, inThePresent, serveSites } from '../helpers/sites.js';
import { World } from '../helpers/world.js';

const SERVERS = needs('nginx', 'caddy');
const PREVIEWS = ['--previews', `http://*.p.localhost:${PORT}`];
const PREVIEW = { host: 'draft.p.localhost' };
const login = (line) => ({ authorization: `Basic ${Buffer.from(line).toString('base64')}` });

/** Answers with what it was asked, and echoes over a WebSocket. */
async function backend(t) {
  const server = http.createServer(async (request, response) => {
    const { method, url, headers } = request;
    const size = Buffer.concat(await request.toArray()).length;
    response.writeHead(url.includes('none') ? 404 : 200, {
      'content-type': 'text/plain',
      'x-policy': 'backend',
      'last-modified': 'Thu, 01 Jan 2026 00:00:00 GMT',
    });
    const { host, authorization = 'open', 'x-forwarded-for': from } = headers;
    response.end([method, url, size, host, from, authorization].join(' '));
  });
  const sockets = new WebSocketServer({ server });
  sockets.on('connection', (socket) => socket.on('message', (text) => socket.send(`${text} back`)));
  t.teardown(() => sockets.clients.forEach((socket) => socket.terminate()));
  return `http://127.0.0.1:${await listen(t, server)}`;
}

/** A host with `files` live, and as the preview `draft`. */
function hostWith(t, files, ...flags) {
  const w = inThePresent(new World(t, { config: { reload: 'true' } }));
  w.must(w.peghook('site', SITE, ...PREVIEWS, ...flags));
  w.deploy(files);
  w.push(w.tag({ name: 'preview/1', message: 'Name: draft' }));
  return w;
}

t.test('--header, --alias and --proxy', SERVERS, async (t) => {
  const value = `default-src 'self'; {"a": "$uri {path} {$HOME} \\"}`;
  const _headers = '/*\n X-Policy: pusher\n X-Pusher: 1';
  const w = hostWith(
    t,
    {
      ...named('index.html', 'about/index.html', 'api/file'),
      _headers,
      _redirects: '/api/* /no 302!',
    },
    ...['--spa', '--rules', '--header', `X-Policy: ${value}`, '--alias', 'WWW.localhost'],
    ...[
      '--proxy',
      `/api/=${await backend(t)}`,
      '--proxy',
      `/down=http://127.0.0.1:${await freePort()}`,
    ],
  );
  const ports = await serveSites(t, w, PORT);
  const proxied = (body) => ({
    status: 200,
    body: `${body} localhost 127.0.0.1 open`,
    'x-pusher': undefined,
  });
  for (const [path, expected, headers] of [
    ['/', { status: 200, 'x-pusher': '1' }],
    ['/about', { status: 301 }],
    ['/none.js', { status: 404 }],
    ['/', { status: 405 }, { method: 'DELETE' }],
    ['/', { status: 200, 'x-robots-tag': 'noindex' }, PREVIEW],
    ['/a%20b/?c=%26', { status: 301, location: `${SITE}/a%20b/?c=%26` }, { host: 'www.localhost' }],
    ['/api', { ...proxied('GET /api 0'), 'last-modified': '2026' }],
    ['/api/file', proxied('GET /api/file 0')],
    ['/api/a%2Fb/.c?d=%20', proxied('GET /api/a%2Fb/.c?d=%20 0')],
    ['/api/up', proxied('PUT /api/up 3000000'), { method: 'PUT', body: 'x'.repeat(3e6) }],
    ['/api/none', { ...proxied('GET /api/none 0'), status: 404 }],
    ['/api/x', { body: /^GET \/api\/x/ }, PREVIEW],
    ['/apix', { body: 'index.html' }],
    ['/down/x', { status: 502, body: 'Bad Gateway' }],
  ])
    await expectOfBoth(t, ports, path, { ...expected, 'x-policy': value }, headers);
});

t.test("the admin's Cache-Control replaces peghook's", SERVERS, async (t) => {
  const files = {
    ...named('index.html', 'a/index.html', '404.html'),
    _headers: '/*\n Cache-Control: max-age=9',
  };
  const w = hostWith(t, files, '--rules', '--header', 'cache-control: no-store, private');
  const ports = await serveSites(t, w, PORT);
  for (const [path, headers] of [['/'], ['/a'], ['/none'], ['/', { method: 'PUT' }]])
    await expectOfBoth(t, ports, path, { 'cache-control': /^no-store, private$/ }, headers);
});

t.test(
  'an https backend must have a true certificate',
  needs('nginx', 'caddy', 'openssl'),
  async (t) => {
    const w = hostWith(t, named('index.html'));
    const { cert, key } = certificate(w, 'localhost');
    const options = { cert: fs.readFileSync(cert), key: fs.readFileSync(key) };
    const port = await listen(
      t,
      https.createServer(options, (_, response) => response.end()),
    );
    w.must(w.peghook('site', SITE, '--proxy', `/api=https://localhost:${port}`));
    await expectOfBoth(t, await serveSites(t, w, PORT), '/api', { status: 502 });
  },
);

t.test('passwords', SERVERS, async (t) => {
  const w = hostWith(
    t,
    {
      ...named('index.html', '_astro/a.js', 'about/index.html', '404.html'),
      _redirects: '/old /new\n/forced /index.html 200!',
      _headers: '/*\n Cache-Control: public, max-age=9\n CDN-Cache-Control: max-age=9',
    },
    ...['--rules', '--header', 'X-Policy: 1', '--proxy', `/api=${await backend(t)}`],
  );
  w.must(w.peghook('site', `${SITE}/open`, '--tree', '.'));
  const refused = {
    status: 401,
    body: 'Unauthorized',
    'www-authenticate': 'Basic',
    'x-policy': '1',
  };
  const [ann, bob] = [login('ann:pä$$ word:1'), login('bob:other')];

  w.must(w.peghook('site', SITE, '--add', '--preview-password', 'bob', { input: 'other\r\n' }));
  const first = await serveSites(t, w, PORT);
  await expectOfBoth(t, first, '/', { status: 200, 'cache-control': 'public' });
  await expectOfBoth(t, first, '/', refused, PREVIEW);

  w.must(w.peghook('site', SITE, '--add', '--password', 'ann', { input: 'pä$$ word:1' }));
  const ports = await serveSites(t, w, PORT);
  for (const path of [
    '/',
    '/about',
    '/old',
    '/forced',
    '/none',
    '/.env',
    '/api',
    '/open/../about/',
    '/open%0A',
  ])
    for (const headers of [{}, login('ann:wrong'), bob, { ...PREVIEW, ...ann }])
      await expectOfBoth(t, ports, path, refused, headers);
  const isPrivate = { status: 200, 'cache-control': /^private/, 'cdn-cache-control': undefined };
  for (const [path, expected, headers] of [
    ['/', isPrivate, ann],
    ['/_astro/a.js', isPrivate, ann],
    ['/', isPrivate, { ...PREVIEW, ...bob }],
    ['/old', { status: 301, 'cache-control': /^private/ }, ann],
    ['/none', { status: 404, body: '404.html' }, ann],
    ['/api', { body: / open$/ }, ann],
    ['/open/', { status: 200 }],
  ])
    await expectOfBoth(t, ports, path, expected, headers);

  const report = w.hostGit(
    'cat-file',
    'blob',
    w.hostGit('for-each-ref', '--format=%(objectname)', 'refs/peghook*'),
  );
  for (const text of [report, w.peghook('site').out, w.peghook('site', '--json').out])
    t.notMatch(text, /\$2[aby]\$|word:1/);
  t.notMatch(report, /127\.0\.0\.1|"ann/);
  t.notMatch(fs.readFileSync(`${w.repo}/config`, 'utf8'), /word:1|other/);

  for (const [name, port] of Object.entries(ports)) {
    w.write({ '.peghook-sites': null }, w.root);
    t.equal((await get(port, '/')).status, 401, `${name}: a lost root opens nothing`);
  }
});

t.test('--include', SERVERS, async (t) => {
  const w = hostWith(t, named('index.html'), '--spa', '--password', 'ann', { input: 'pw' });
  const url = await backend(t);
  const FILES = {
    nginx: [`add_header X-Own 1 always; gzip off;\nlocation ~ [.]php$ { proxy_pass ${url}; }`],
    caddy: [`log {\noutput discard\n}\nheader X-Own 1`, `reverse_proxy /*.php ${url}`],
  };
  for (const [name, texts] of Object.entries(FILES)) {
    const flags = texts.flatMap((text, n) => {
      w.write({ [`own ${name} ${n}`]: text }, w.dir);
      return ['--include', `${w.dir}/own ${name} ${n}`];
    });
    w.must(
      w.peghook('site', SITE, '--spa', '--password', 'ann', '--alias', 'www.localhost', ...flags, {
        input: 'pw',
      }),
    );
    const { [name]: port } = await serveSites(t, w, PORT, { only: name });
    const ann = login('ann:pw');
    t.match(await get(port, '/', ann), { body: 'index.html', 'x-own': '1' }, name);
    t.match(await get(port, '/a.php', ann), { body: 'GET /a.php', 'x-own': '1' }, name);
    t.equal((await get(port, '/a.php')).status, 401, name);
    t.equal((await get(port, '/a.php', { host: 'www.localhost' })).status, 301, name);
  }
  w.write({ 'own caddy 0': FILES.caddy.join('\n') }, w.dir);
  t.match(w.peghook('server-config', 'caddy'), { status: 2, out: /both log and reverse_proxy/ });
});

t.test('in Chromium', needs('nginx', 'caddy', 'chromium'), async (t) => {
  const w = hostWith(
    t,
    {
      'index.html': '<p>page</p><script src="own.js"></script><script>ran.push("inline")</script>',
      'own.js': 'ran = ["own"]',
      _headers: "/*\n  Content-Security-Policy: script-src 'self'",
    },
    ...['--rules', '--proxy', `/api=${await backend(t)}`, '--preview-password', 'ann'],
    { input: 'pw' },
  );
  const browser = await openChromium(t);
  for (const [name, port] of Object.entries(await serveSites(t, w, PORT))) {
    const tab = await browser.newPage();
    await tab.goto(`http://localhost:${port}/`);
    t.strictSame(
      await tab.evaluate(() => globalThis.ran),
      ['own'],
      `${name}: the policy is enforced`,
    );
    const echo = (url) =>
      new Promise((resolve, reject) => {
        const socket = Object.assign(new WebSocket(url), {
          onopen: () => socket.send('there and'),
          onmessage: ({ data }) => resolve(data),
          onerror: reject,
        });
      });
    t.equal(await tab.evaluate(echo, `ws://localhost:${port}/api/socket`), 'there and back', name);

    const session = await browser.newCDPSession(tab);
    const challenges = [];
    session.on('Fetch.requestPaused', ({ requestId }) =>
      session.send('Fetch.continueRequest', { requestId }).catch(() => {}),
    );
    session.on('Fetch.authRequired', ({ requestId, authChallenge }) => {
      challenges.push(authChallenge.scheme);
      const authChallengeResponse = {
        response: 'ProvideCredentials',
        username: 'ann',
        password: 'pw',
      };
      return session.send('Fetch.continueWithAuth', { requestId, authChallengeResponse });
    });
    await session.send('Fetch.enable', { handleAuthRequests: true });
    await tab.goto(`http://${PREVIEW.host}:${port}/`);
    t.strictSame([challenges, await tab.textContent('p')], [['basic'], 'page'], `${name}: it asks`);
  }
});
