// The site that the tests of peg setup put on a server, and what they check of it.
import { until } from './servers.js';
import { get } from './sites.js';

export const SITE = 'http://site.example';
export const BUILD = {
  'index.html': 'home',
  _redirects: '/old /new 301\n',
  _headers: '/*\n  X-Made-By: us\n',
};
export const visit = (path, host = 'site.example') => get(80, path, { host });

export async function isServed(t) {
  // nginx takes new rules up in the background.
  await until(async () => (await visit('/old')).status === 301);
  t.match(await visit('/'), { status: 200, body: 'home', 'x-made-by': 'us' });
  t.match(await visit('/old'), { status: 301, location: /\/new$/ });
}

/** Runs `work`, and sees that it leaves every file of the server as it was. */
export function changesNothing(t, server, work) {
  const before = new Set(server.listing());
  work();
  const after = server.listing();
  t.same(
    after.filter((line) => !before.has(line)),
    [],
    'no file is new or changed',
  );
  t.equal(after.length, before.size, 'no file is gone');
}
