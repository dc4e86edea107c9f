// Sites behind both real web servers.
import fs from 'node:fs';
import http from 'node:http';
import { which } from './needs.js';
import { freePort, SERVERS, until } from './servers.js';

/** The commands that reload a server which was started in `dir`. */
export const RELOADS = {
  nginx: (dir) => `${which('nginx')} -e stderr -c ${dir}/nginx.conf -s reload`,
  caddy: (dir) => `${which('caddy')} reload --config ${dir}/Caddyfile`,
};

function workersOfNginx(dir) {
  const master = fs.readFileSync(`${dir}/pid`, 'utf8').trim();
  return fs.readdirSync('/proc').filter((pid) => {
    try {
      return fs.readFileSync(`/proc/${pid}/status`, 'utf8').includes(`PPid:\t${master}\n`);
    } catch {
      return false;
    }
  });
}

/** A port for each server, by its name. */
class Ports {
  #dirs = {};

  async start(t, w, name, configFor) {
    this[name] = await freePort();
    this.#dirs[name] = await SERVERS[name](t, w, this[name], configFor(this[name]));
  }

  /** A value for `peghook.reload`. */
  get reload() {
    return Object.entries(this.#dirs)
      .map(([name, dir]) => RELOADS[name](dir))
      .join(' && ');
  }

  /** Does `work`, which reloads the servers. nginx does that in the background, so this waits for its old workers to go. */
  async reloadedBy(work) {
    await until(() => workersOfNginx(this.#dirs.nginx).length > 0);
    const old = workersOfNginx(this.#dirs.nginx);
    const result = await work();
    if (/not in force|rejected/.test(result.out)) throw new Error(result.out);
    await until(() => !old.some((pid) => fs.existsSync(`/proc/${pid}`)));
    return result;
  }
}

/**
 * Starts each server with the config that the host prints. They stand on ports of their own, behind
 * the sites' one, as behind a proxy. `flags` are for `server-config`, and may end with `{ only: 'nginx' }`.
 */
export async function serveSites(t, w, sitePort, ...flags) {
  const ports = new Ports();
  const listening = new RegExp(`(?<=^\\s*listen \\S+|^http\\S+):${sitePort}\\b`, 'gm');
  const { only } = typeof flags.at(-1) === 'object' ? flags.pop() : {};
  for (const name of only ? [only] : Object.keys(SERVERS)) {
    const config = w.must(w.peghook('server-config', name, '--bind', '127.0.0.1', ...flags));
    await ports.start(t, w, name, (port) => config.replace(listening, `:${port}`));
  }
  return ports;
}

/** One request to loopback, exactly as given. The answer has its headers as keys. */
export const get = (port, path, { method, body, ...headers } = {}) =>
  new Promise((resolve, reject) => {
    const options = {
      host: '127.0.0.1',
      port,
      path,
      method,
      headers: { host: 'localhost', ...headers },
      agent: false,
      maxHeaderSize: 1 << 20,
    };
    http
      .request(options, async (response) => {
        const bytes = Buffer.concat(await response.toArray());
        const { statusCode: status, headers, headersDistinct } = response;
        resolve({ ...headers, status, bytes, body: String(bytes), headersDistinct });
      })
      .on('error', reject)
      .end(body);
  });

const essentials = ({ status, body, location, ...headers }) => ({
  status,
  body,
  location,
  type: headers['content-type'],
  cache: headers['cache-control'],
});

/** Asks both servers, and checks that they agree, and that each answers as `expected`. */
export async function expectOfBoth(t, ports, path, expected, headers) {
  const [nginx, caddy] = await Promise.all(
    [ports.nginx, ports.caddy].map((port) => get(port, path, headers)),
  );
  const note = `${path.slice(0, 100)} ${JSON.stringify(headers ?? '')}`;
  t.strictSame(essentials(caddy), essentials(nginx), `the same: ${note}`);
  const { status, body, location } = expected;
  for (const [name, answer] of Object.entries({ nginx, caddy })) {
    // To `match`, a part of a text is enough.
    const exact = Object.entries({ status, body, location }).filter(
      ([, v]) => typeof v === 'string',
    );
    const isExact = exact.every(([key, value]) => answer[key] === value);
    const { bytes, headersDistinct, ...shown } = answer;
    const once = Object.values(headersDistinct).every((values) => values.length === 1);
    t.match(
      { ...shown, size: bytes.length, isExact, once },
      { ...expected, isExact: true, once: true },
      `${name}: ${note}`,
    );
  }
}

/** Previews expire by the host's clock, so their tags need real dates. */
export function inThePresent(w) {
  w.clock = Math.floor(Date.now() / 1000) - 100_000;
  return w;
}
