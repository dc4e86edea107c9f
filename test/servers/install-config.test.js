// `server-config --install`, beside a site that the admin has already, and what doctor says of the result.
import fs from 'node:fs';
import net from 'node:net';
import tls from 'node:tls';
import { once } from 'node:events';
import t from 'tap';
import { needs } from '../helpers/needs.js';
import { version } from '../helpers/rules.js';
import { certificate, freePort, listen, runCaddy, runNginx, until } from '../helpers/servers.js';
import { get, RELOADS } from '../helpers/sites.js';
import { World } from '../helpers/world.js';

/** Each starts its server with the admin's own site, and gives the main config. */
const STARTS = {
  async nginx(t, w, port, more = '') {
    const own = `server { listen 127.0.0.1:${port}; server_name own.localhost; return 200 own; }`;
    const dir = await runNginx(t, w, port, `${own} ${more}\ninclude conf.d/*.conf;`);
    fs.mkdirSync(`${dir}/conf.d`);
    return { dir, main: `${dir}/nginx.conf` };
  },
  async caddy(t, w, port) {
    const dir = await runCaddy(
      t,
      w,
      port,
      `http://own.localhost:${port} {\nbind 127.0.0.1\nrespond own\n}`,
    );
    return { dir, main: `${dir}/Caddyfile` };
  },
};
const configFiles = (dir) =>
  fs
    .readdirSync(dir, { recursive: true })
    .filter((name) => /peghook-|Caddyfile|nginx\.conf/.test(name))
    .map((name) => [name, fs.readFileSync(`${dir}/${name}`, 'utf8')]);

for (const [name, start] of Object.entries(STARTS)) {
  t.test(name, needs(name), async (t) => {
    const [w, second] = [new World(t), new World(t)];
    const port = await freePort();
    const { dir, main } = await start(t, w, port);
    const url = `http://localhost:${port}`;
    const install = (world, ...flags) =>
      world.peghook('server-config', name, '--install', '--main-config', main, ...flags);
    const page = async (host, path = '/') => (await get(port, path, { host })).body;
    const pages = () =>
      Promise.all(['own.localhost', 'localhost', 'second.localhost'].map((host) => page(host)));
    const doctor = () => w.peghook('doctor', '--main-config', main);

    w.deploy(version(1));
    w.must(w.peghook('site', url));
    second.deploy({ 'index.html': 'second' });
    second.must(second.peghook('site', `http://second.localhost:${port}`));
    for (const world of [w, second])
      t.match(install(world, '--bind', '127.0.0.1'), { status: 0, out: /reloaded/ });
    t.strictSame(await pages(), ['own', 'page 1', 'second']);
    t.match(doctor(), { status: 0, out: /ok +sites\nok/ });
    const installed = configFiles(dir);
    w.must(install(w));
    t.strictSame(configFiles(dir), installed, 'it remembers --bind, and adds its import once');

    await t.test('a config that the server does not take changes nothing', async (t) => {
      w.write({ wrong: 'no_such_directive 1;' }, w.dir);
      const taken = await listen(t, net.createServer());
      for (const [flags, out] of [
        [[url, '--include', `${w.dir}/wrong`], /no_such_directive/],
        [[`http://own.localhost:${port}`], /own\.localhost/],
        [[`http://localhost:${taken}`], /in use/],
      ]) {
        w.must(w.peghook('site', ...flags));
        t.match(install(w), {
          status: 1,
          out: new RegExp(
            `${out.source}[^]*config is as it was|config is as it was.*${out.source}`,
          ),
        });
        t.strictSame([configFiles(dir), await pages()], [installed, ['own', 'page 1', 'second']]);
        w.must(flags[0] === url ? w.peghook('site', url) : w.peghook('site', '--remove', flags[0]));
      }
    });

    await t.test('doctor', async (t) => {
      const says = (out) => t.match(doctor(), { status: 1, out });
      const passes = () => until(() => doctor().status === 0).then(() => t.pass());
      w.peghook('site', url, '--rules', '--alias', 'www.localhost');
      says(/peghook.reload is not set/);
      w.configure({ reload: 'true' });
      says(/config for .* is out of date\n.*--install/);
      w.must(install(w));
      await passes();

      w.deploy({ _redirects: '/ /start 302!' });
      says(/has not loaded the live rules/);
      w.must(w.run(['sh', '-c', RELOADS[name](dir)]));
      await passes();

      w.must(
        w.peghook('site', url, '--add', '--proxy', `/api=http://127.0.0.1:${await freePort()}`),
      );
      w.must(install(w));
      await until(() => /api gets no answer/.test(doctor().out));
      w.must(w.peghook('site', url, '--password', 'ann', { input: 'pw' }));
      says(/out of date/);
      w.must(install(w));
      await passes();
    });

    second.must(second.peghook('site', '--remove', `http://second.localhost:${port}`));
    second.must(install(second));
    await until(
      async () =>
        (await get(port, '/.peghook-config', { host: 'second.localhost' })).body.length !== 17,
    );
    t.equal(await page('own.localhost'), 'own', 'with no site left');
  });
}

t.test(
  "doctor names a header of nginx's http block that is not sent",
  needs('nginx'),
  async (t) => {
    const w = new World(t);
    const port = await freePort();
    w.write(
      { 'more/a.conf': '# add_header X-No 1;\nadd_header X-Frame-Options "DENY; x" always;' },
      w.dir,
    );
    const { main } = await STARTS.nginx(t, w, port, `include ${w.dir}/more/a.conf;`);
    const run = (...args) => w.peghook(...args, '--main-config', main);
    const url = `http://localhost:${port}`;
    w.deploy({ 'index.html': '1' });
    w.must(w.peghook('site', url));
    w.must(run('server-config', 'nginx', '--install', '--bind', '127.0.0.1'));
    t.match(run('doctor'), {
      status: 1,
      out: /not send X-Frame-Options, .*\n.*--add --header 'X-Frame-Options: DENY; x';/,
    });
    w.must(w.peghook('site', url, '--add', '--header', 'X-Frame-Options: DENY; x'));
    w.must(run('server-config', 'nginx', '--install'));
    await until(() => run('doctor').status === 0);
  },
);

t.test(
  'a certificate serves only the names that it covers',
  needs('nginx', 'caddy', 'openssl'),
  async (t) => {
    const w = new World(t);
    const port = await freePort();
    w.must(
      w.peghook('site', `https://a.example:${port}`, '--previews', `https://*.p.example:${port}`),
    );
    const flagsFor = (...names) =>
      names
        .map((name) => certificate(w, name))
        .flatMap(({ cert, key }) => ['--cert', cert, '--key', key]);
    const print = (server, flags) =>
      w.peghook('server-config', server, '--bind', '127.0.0.1', ...flags);

    const wildcard = flagsFor('*.p.example');
    t.match(print('nginx', wildcard).out, /no --cert covers a\.example,/);
    for (const server of ['nginx', 'caddy']) {
      const [site, previews] = print(server, wildcard).stdout.split(/^\}\n\n/m);
      t.strictSame(
        [site.includes(wildcard[1]), previews.includes(wildcard[1])],
        [false, true],
        server,
      );
    }

    const both = flagsFor('*.p.example', 'a.example');
    for (const [server, start] of Object.entries({ nginx: runNginx, caddy: runCaddy })) {
      await t.test(server, async (t) => {
        await start(t, w, port, print(server, both).stdout);
        for (const [servername, ca] of [
          ['x.p.example', both[1]],
          ['a.example', both[5]],
        ]) {
          const socket = tls.connect({
            host: '127.0.0.1',
            port,
            servername,
            ca: fs.readFileSync(ca),
          });
          await t.resolves(once(socket, 'secureConnect'), servername);
          socket.destroy();
        }
      });
    }

    w.write({ dns: 'tls {\n  dns some_provider {env.TOKEN}\n}' }, w.dir);
    w.must(w.peghook('site', `https://a.example:${port}`, '--add', '--include', `${w.dir}/dns`));
    t.equal(
      print('caddy', []).stdout.match(/^ {2}import ".*\/dns"$/gm).length,
      2,
      'tls settings stand in each site block',
    );
  },
);
