/** Asks a web server for a URL. It follows no redirect. */
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { buffer } from 'node:stream/consumers';
import { PROBE } from '../../sites/server/answers.js';

const TIMEOUT_MS = 10_000;

/** With an `address`, it asks there and not where DNS says, and takes any certificate. */
export async function ask(url: URL, address?: string) {
  // Browsers take every name below localhost for this machine, and the system's resolver may not.
  const byName = url.hostname.endsWith('.localhost') ? 'localhost' : url.hostname;
  const request = (url.protocol === 'https:' ? https : http).get(url, {
    hostname: (address ?? byName).replace(/[[\]]/g, ''),
    headers: { host: url.host },
    rejectUnauthorized: address === undefined,
    signal: AbortSignal.timeout(TIMEOUT_MS),
    agent: false,
    // Node 18 would try only the name's first address.
    ...{ autoSelectFamily: true },
  });
  const [response] = (await once(request, 'response')) as [http.IncomingMessage];
  const { statusCode: status = 0, headers } = response;
  return { status, headers, body: await buffer(response) };
}

export type Response = Awaited<ReturnType<typeof ask>>;

export const probeUrl = (siteUrl: string): URL => new URL(siteUrl + PROBE);

/** The hashes of the settings and the rules that a server has loaded. A config that is older, or written by hand, gives none. */
export function parseProbe({ body }: Response) {
  const [, settingsHash, rulesHash = ''] = /^(\w{16}) (\w{16})?$/.exec(body.toString()) ?? [];
  return settingsHash === undefined ? undefined : { settingsHash, rulesHash };
}
