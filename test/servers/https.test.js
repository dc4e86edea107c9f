// Both ways to a certificate, on ports 80 and 443, with Pebble in the place of Let's Encrypt.
import { needsNetwork } from '../helpers/network.js';
import { needsMounts } from '../helpers/mounts.js';
import fs from 'node:fs';
import t from 'tap';
import { follow } from '../helpers/cures.js';
import { needs, which } from '../helpers/needs.js';
import { ACME, getSecurely, startPebble } from '../helpers/pebble.js';
import { runCaddy, runNginx, until } from '../helpers/servers.js';
import { get } from '../helpers/sites.js';
import { PROJECT, World } from '../helpers/world.js';

const NAME = 'site.example';
const options = (...tools) => ({
  ...needs('pebble', 'busybox', 'openssl', ...tools),
  ...needsMounts,
  ...needsNetwork,
});

/** A host with an https site, and an authority that checks its name over port 80 or 443. */
async function hostAndAuthority(t) {
  const w = new World(t);
  w.deploy({ 'index.html': 'home', 'about/index.html': 'about' });
  w.must(w.peghook('site', `https://${NAME}`));

  w.must(w.run(['busybox', 'ip', 'link', 'set', 'lo', 'up']));
  const { certificate, root } = await startPebble(t, w, NAME);
  w.write({ 'root.pem': root }, w.dir);

  const page = (path = '/') => getSecurely(`https://${NAME}${path}`, root).catch(() => ({}));
  const doctor = (env) =>
    w.run([process.execPath, `${PROJECT}/dist/peghook.cjs`, 'doctor', w.repo], { env });
  async function isServed(t) {
    await until(async () => (await page()).body === 'home');
    t.match(await page('/about/'), { body: 'about', 'cache-control': 'no-cache' });
    const { location } = await get(80, '/about/?a', { host: NAME });
    t.equal(location, `https://${NAME}/about/?a`);
    t.equal(doctor({ NODE_EXTRA_CA_CERTS: `${w.dir}/root.pem` }).status, 0);
    t.match(doctor(), { status: 1, out: /give the web server a certificate/ }, 'if not trusted');
  }
  return { w, certificate, page, isServed };
}

const PLUGIN = '/usr/lib/python3/dist-packages/certbot_nginx';

t.test('nginx and certbot', options('nginx', 'certbot', PLUGIN), async (t) => {
  const { w, certificate, page, isServed } = await hostAndAuthority(t);
  const writeConfig = (...flags) =>
    w.write({ 'peghook.conf': w.must(w.peghook('server-config', 'nginx', ...flags)) }, w.dir);
  writeConfig();
  const folder = await runNginx(t, w, 80, `include ${w.dir}/peghook.conf;`);

  // This file has certbot's defaults, and the answers that a person would type.
  const settings = {
    server: ACME,
    'nginx-server-root': folder,
    'nginx-ctl': which('nginx'),
    ...Object.fromEntries(
      ['config', 'work', 'logs'].map((use) => [`${use}-dir`, `${w.dir}/${use}`]),
    ),
    'non-interactive': true,
    'agree-tos': true,
    'register-unsafely-without-email': true,
  };
  const lines = Object.entries(settings).map((pair) => `${pair.join(' = ')}\n`);
  w.write({ '.config/letsencrypt/cli.ini': lines.join('') }, w.dir);
  const env = { REQUESTS_CA_BUNDLE: certificate };
  const [command] = /certbot [^,]*/.exec(fs.readFileSync(`${w.dir}/peghook.conf`, 'utf8'));
  follow(w, { out: `${command} -d ${NAME}` }, /.*/, { env });
  await t.test("with certbot's edits", isServed);

  const live = `${w.dir}/config/live/${NAME}`;
  writeConfig('--cert', `${live}/fullchain.pem`, '--key', `${live}/privkey.pem`);
  const { serial } = await page();
  w.must(w.run(['certbot', 'renew', '--force-renewal', '--no-random-sleep-on-renew'], { env }));
  await until(async () => ![serial, undefined].includes((await page()).serial));
  await t.test('written again with its files, and renewed', isServed);
});

t.test('Caddy', options('caddy'), async (t) => {
  const { w, certificate, isServed } = await hostAndAuthority(t);
  const config = w.must(w.peghook('server-config', 'caddy'));
  await runCaddy(t, w, 443, config, `acme_ca ${ACME}\nacme_ca_root ${certificate}`);
  await isServed(t);
});
