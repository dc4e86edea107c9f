import { randomBytes } from 'node:crypto';
import http from 'node:http';
import t from 'tap';
import { needs } from '../helpers/needs.js';
import { relay } from '../helpers/relay.js';
import { listen, s3, useS3 } from '../helpers/servers.js';
import { link, World } from '../helpers/world.js';

t.test('an S3 bucket', needs('rclone'), async (t) => {
  const w = new World(t);
  const bucket = await s3(t, w);
  const line = await relay(t, Number(new URL(bucket).port));
  useS3(w, line.port);
  w.configure({ mirror: 'rclone:store:site/www', keep: 2 });
  const get = (path, options) => fetch(`${bucket}/www/my%20site/${path}`, options);
  const index = async () => (await (await get('deploy')).text()).match(/^\w{32}/gm);
  const push = (...tags) => w.start(['git', 'push', 'origin', ...tags]);
  const deploy = (files) => (w.commit(files), push(w.tag()));
  await get('foreign', { method: 'PUT', body: 'mine' });

  const links = {
    'my site/copy.js': link('d/app.js'),
    'my site/alias': link('d'),
    'my site/d/up [x]': link('..'),
    'my site/dangling': link('gone'),
  };
  t.match(
    (await deploy({ 'my site/index.html': '1', 'my site/d/app.js': 'js', ...links })).out,
    /ok: .*1 mirrored\n/,
  );
  const [first] = await index();
  const headersOf = async (path) => {
    const { headers } = await get(path);
    return `${headers.get('content-type')} | ${headers.get('cache-control')}`;
  };
  t.match(await headersOf('deploy'), /^text\/plain.* \| no-cache$/);
  t.match(
    await headersOf(`${first}/index.html`),
    /^text\/html.* \| public, max-age=31536000, immutable$/,
  );
  t.match(await headersOf(`${first}/d/app.js`), /javascript/);
  for (const path of ['copy.js', 'alias/app.js'])
    t.equal(await (await get(`${first}/${path}`)).text(), 'js');

  await t.test('a transfer that is killed midway', async (t) => {
    const files = Object.fromEntries(
      Array.from({ length: 20 }, (_, i) => [`my site/${i}.bin`, randomBytes(100_000)]),
    );
    w.commit(files);
    const PATH = w.spyOn('rclone', `echo $$ >${w.dir}/pid`);
    const onLimit = () => {
      line.onLimit = () => {};
      process.kill(Number(w.must(w.run(['cat', `${w.dir}/pid`]))), 'SIGKILL');
    };
    Object.assign(line, { sent: 0, limit: 1_000_000, onLimit });
    t.match(await w.start(['git', 'push', 'origin', w.tag()], { env: { PATH } }), {
      verdict: 'ok',
      out: /is behind/,
    });
    t.strictSame(await index(), [first]);
    line.limit = Infinity;
    await deploy({});
    t.strictSame(await index(), w.index('my site'));
    for (const [path, bytes] of Object.entries(files)) {
      const response = await get(path.replace('my site', w.revision('my site')));
      t.ok(bytes.equals(Buffer.from(await response.arrayBuffer())));
    }
  });

  await deploy({ 'my site/index.html': '3' });
  t.equal((await get(`${first}/index.html`)).status, 404, 'what expired is gone');
  await get(`${w.revision('my site')}/index.html`, { method: 'PUT', body: 'x' });
  t.equal(
    (await w.start([`${w.repo}/peghook/program/peghook`, 'sync', '--full', '--repo', w.repo]))
      .status,
    0,
  );
  t.equal(await (await get(`${w.revision('my site')}/index.html`)).text(), '3');

  const retractions = ['HEAD', 'HEAD~', 'HEAD~3'].map((at) =>
    w.tag({ name: `retract/${w.revision('my site', at)}` }),
  );
  t.notMatch((await push(...retractions)).out, /is behind/);
  t.equal((await get('deploy')).status, 404);
  t.equal(await (await get('foreign')).text(), 'mine');
});

t.test('a key over 1,024 bytes holds back only its own tree', needs('rclone'), async (t) => {
  const w = new World(t, { config: { mirror: 'rclone:store:site' } });
  const bucket = await s3(t, w);
  // The test's server lacks S3's limit, so a proxy adds it.
  const limiter = http.createServer((request, response) => {
    const { method, url, headers } = request;
    if (url.length > 1024)
      return response.writeHead(400).end('<Error><Code>KeyTooLongError</Code></Error>');
    const options = { host: '127.0.0.1', port: new URL(bucket).port, path: url, method, headers };
    request.pipe(
      http.request(options, (answer) =>
        answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
      ),
    );
  });
  useS3(w, await listen(t, limiter));
  const long = `${'n'.repeat(200)}/`.repeat(6);
  w.commit({
    'a/index.html': '',
    [`a/${long}f`]: '',
    'b/index.html': '',
    [`c/${long}index.html`]: '',
  });
  t.match(await w.start(['git', 'push', 'origin', w.tag()]), {
    verdict: 'ok',
    out: /for a, the mirror .* is behind/,
  });
  t.equal((await fetch(`${bucket}/a/deploy`)).status, 404);
  t.equal(await (await fetch(`${bucket}/b/deploy`)).text(), `${w.revision('b')}/index.html\n`);
});
