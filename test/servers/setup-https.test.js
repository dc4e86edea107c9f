// peg setup for an https site, on a bare Debian, with Pebble in the place of Let's Encrypt.
import { Debian, needsDebian } from '../helpers/bare-debian.js';
import fs from 'node:fs';
import t from 'tap';
import { needs } from '../helpers/needs.js';
import { ACME, getSecurely, startPebble } from '../helpers/pebble.js';
import { until } from '../helpers/servers.js';
import { BUILD, visit } from '../helpers/set-up-site.js';

const SITE = 'https://site.example';
const options = { ...needs('pebble', 'openssl'), ...needsDebian };

/** A server with `packages`, which trusts Pebble as a real one trusts Let's Encrypt. */
async function serverAndAuthority(t, ...packages) {
  const server = await Debian.boot(t);
  const { certificate, root } = await startPebble(t, server.world, 'site.example');
  server.write({
    'usr/local/share/ca-certificates/pebble.crt': fs.readFileSync(certificate),
    'usr/local/share/ca-certificates/pebble-root.crt': root,
    'etc/environment': 'NODE_EXTRA_CA_CERTS=/etc/ssl/certs/ca-certificates.crt\n',
  });
  server.install('ca-certificates', ...packages);
  const w = server.project(BUILD);
  const setup = (...flags) =>
    JSON.parse(w.must(w.peg('setup', 'root@127.0.0.1', SITE, '--yes', '--json', ...flags)));
  const page = () => getSecurely(SITE, root).catch(() => ({}));
  async function isServed(t) {
    await until(async () => (await page())['x-made-by']);
    t.match(await page(), { body: 'home', 'x-made-by': 'us' });
    t.match(await visit('/a'), { location: `${SITE}/a` });
  }
  return { server, w, setup, page, isServed };
}

t.test('Caddy gets its certificate by itself', options, async (t) => {
  const { server, w, setup, isServed } = await serverAndAuthority(t, 'caddy');
  server.must(
    `sed -i '1i {\\n acme_ca ${ACME}\\n}' /etc/caddy/Caddyfile && systemctl restart caddy`,
  );
  t.same(setup().left, []);
  w.must(w.peg('deploy', '--yes'));
  await isServed(t);
});

t.test('nginx is left for certbot, whose certificate then stays', options, async (t) => {
  const { server, w, setup, page, isServed } = await serverAndAuthority(
    t,
    'nginx',
    'python3-certbot-nginx',
  );
  w.must(w.peg('setup', 'root@127.0.0.1', 'http://sight.example', '--yes', '--spa'));
  w.must(
    w.peg(
      'setup',
      'root@127.0.0.1',
      'http://site.example',
      '--yes',
      '--from',
      'http://sight.example',
    ),
  );
  const { steps, left } = setup();
  t.match(steps, [{ what: `Move http://site.example to ${SITE}` }, { name: 'server-config' }]);
  t.equal(server.must('cd /srv/peghook/*.git && peghook site'), `${SITE} --tree . --spa --rules`);
  const [{ cure }] = left;
  t.match(cure, /^give the web server a certificate/);
  const [certbot] = /certbot --nginx -d \S+/.exec(cure);
  server.must(`${certbot} -n --agree-tos --register-unsafely-without-email --server ${ACME}`);
  w.must(w.peg('deploy', '--yes'));
  await t.test("with certbot's edits", isServed);

  t.same(setup('--header', 'X-New: yes').left, []);
  t.match(await page(), { 'x-new': 'yes' });
  await t.test('written again', isServed);
  t.same(setup().steps, []);
});
