// For the tests of sites with rules.
import { inThePresent, serveSites } from './sites.js';
import { World } from './world.js';

export const PORT = 8099;
export const SITE = `http://localhost:${PORT}`;

/** Files that each hold their own name. */
export const named = (...names) => Object.fromEntries(names.map((name) => [name, name]));

/** A host whose site allows rules, behind both servers, which its `peghook.reload` reloads. */
export async function siteWithRules(t, ...flags) {
  const w = inThePresent(new World(t));
  w.must(w.peghook('site', SITE, '--rules', ...flags));
  const ports = await serveSites(t, w, PORT);
  w.configure({ reload: ports.reload });
  return { w, ports, deploy: (files) => ports.reloadedBy(() => w.deploy(files)) };
}

/** Rules that lead to a page of their own. */
export const version = (n) => ({
  'index.html': `page ${n}`,
  _redirects: `/old /new-${n} 302`,
  _headers: `/*\n  X-Version: ${n}`,
});
