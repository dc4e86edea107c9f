// Pebble, in the place of Let's Encrypt. It checks a name over port 80 or 443, so a test needs a network of its own.
import { once } from 'node:events';
import fs from 'node:fs';
import https from 'node:https';
import { mount } from './mounts.js';
import { which } from './needs.js';
import { serve } from './servers.js';

export const ACME = 'https://localhost:14000/dir';

export async function getSecurely(url, ca) {
  const [response] = await once(https.get(url, { ca, agent: false }), 'response');
  const serial = response.socket.getPeerCertificate().serialNumber;
  return { ...response.headers, serial, body: String(Buffer.concat(await response.toArray())) };
}

/** Makes `name` lead to this machine. Gives the file of Pebble's own `certificate`, and the `root` of those that it issues. */
export async function startPebble(t, w, name) {
  w.write({ hosts: `127.0.0.1 localhost ${name}\n` }, w.dir);
  mount(t, '/etc/hosts', '--bind', `${w.dir}/hosts`);
  const [certificate, privateKey] = [`${w.dir}/pebble.pem`, `${w.dir}/pebble.key`];
  const request =
    'req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost';
  w.must(w.run(['openssl', ...request.split(' '), '-out', certificate, '-keyout', privateKey]));
  const addresses = {
    listenAddress: '127.0.0.1:14000',
    managementListenAddress: '127.0.0.1:15000',
  };
  const pebble = { ...addresses, certificate, privateKey, httpPort: 80, tlsPort: 443 };
  w.write({ 'pebble.json': JSON.stringify({ pebble }) }, w.dir);
  const env = { PEBBLE_VA_NOSLEEP: '1', PEBBLE_WFE_NONCEREJECT: '0', PEBBLE_AUTHZREUSE: '0' };
  await serve(t, 15000, [which('pebble'), '-config', `${w.dir}/pebble.json`], { env });
  const { body: root } = await getSecurely(
    'https://localhost:15000/roots/0',
    fs.readFileSync(certificate),
  );
  return { certificate, root };
}
