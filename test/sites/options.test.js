import { Option } from 'commander';
import t from 'tap';
import { configEntries, parseSites, urlInKey } from '../../src/sites/config.js';
import { reportedSite, SITE_OPTIONS, siteArguments } from '../../src/sites/options.js';
import { previewUrl } from '../../src/sites/settings.js';

const SITE = 'https://a.example';

/** A git config, from each site's options. null is a key with no value. */
const configOf = (sites) =>
  new Map(
    Object.entries(sites).flatMap(([url, options]) =>
      Object.entries(options).map(([key, values]) => [`peghook.${url}.${key}`, [values].flat()]),
    ),
  );
const siteWith = (options, url = SITE) => parseSites(configOf({ [url]: options }))[0];

const EVERY_OPTION = {
  assets: ['**/*.png', 'a b/*'],
  previews: 'https://*.p.example',
  immutable: 'static',
  spa: 'true',
  tree: 'docs',
};

t.test('each value is checked, and takes its plain form', async (t) => {
  for (const [key, given, value] of [
    ['tree', './docs/', 'docs'],
    ['tree', '', '.'],
    ['tree', ['first', 'last'], 'last'],
    ['spa', null, true],
    ['spa', 'YES', true],
    ['spa', ['true', 'false'], false],
    ['immutable', ['/assets/', './a/b'], ['assets', 'a/b']],
    ['assets', '**/*.{png,svg}', ['**/*.{png,svg}']],
    ['previews', 'HTTPS://*.P.example:443/', 'https://*.p.example'],
  ])
    t.strictSame(siteWith({ [key]: given })[key], value, `${key} = ${given}`);

  for (const [key, given, message] of [
    ['tree', '../up', /leaves its place/],
    ['tree', '.peghook-sites', /keeps for sites/],
    ['immutable', ['fine', 'a"b'], /"a"b" is not a plain path/],
    ['immutable', '', /not a plain path/],
    ['assets', '(a|b)', /cannot be used/],
    ['assets', '', /cannot be used/],
    ['previews', 'https://p.example', /does not start with \*\./],
  ])
    t.throws(() => siteWith({ [key]: given }), { message, cure: /--remove-section/ }, `${given}`);
});

t.test("the JSON is that of earlier releases, since mirrors' receipts hash it", async (t) => {
  for (const [options, json] of [
    [{ tree: '.' }, '"tree":".","spa":false,"immutable":[],"assets":[]'],
    [
      EVERY_OPTION,
      '"tree":"docs","spa":true,"previews":"https://*.p.example","immutable":["static"],"assets":["**/*.png","a b/*"]',
    ],
  ]) {
    const site = siteWith(options, 'https://A.example/');
    t.equal(JSON.stringify(site), `{"url":"${SITE}",${json}}`);
    t.equal(JSON.stringify(reportedSite(site)), JSON.stringify(site));
  }
});

t.test('a site is written back as flags, and as config', async (t) => {
  t.equal(siteArguments(siteWith({ spa: 'false' })), `${SITE} --tree .`);
  t.strictSame(configEntries(siteWith({ spa: 'false' })), [[`peghook.${SITE}.tree`, '.']]);

  const site = siteWith(EVERY_OPTION);
  t.equal(
    siteArguments(site),
    `${SITE} --tree docs --spa --immutable static --assets '**/*.png' --assets 'a b/*' --previews 'https://*.p.example'`,
  );
  const stored = new Map();
  for (const [key, value] of configEntries(site))
    stored.set(key, [...(stored.get(key) ?? []), value]);
  t.strictSame(parseSites(stored), [site]);
});

t.test("each row's key is the name under which its flag arrives", async (t) => {
  for (const { key, flag } of SITE_OPTIONS) t.equal(new Option(flag).attributeName(), key);
});

t.test('only the key of an option makes a site', async (t) => {
  for (const [key, url] of [
    [`peghook.${SITE}.tree`, SITE],
    [`peghook.${SITE}/v1.spa.assets`, `${SITE}/v1.spa`],
    [`peghook.${SITE}.tre`, undefined],
    ['peghook.tree', undefined],
    [`remote.${SITE}.tree`, undefined],
  ])
    t.equal(urlInKey(key), url, key);
});

t.test('sites must be able to share a web server', async (t) => {
  const previews = { previews: 'https://*.p.example' };
  const plain = { tree: '.' };
  for (const [sites, message] of [
    [{ [SITE]: plain, 'https://A.example:443': plain }, /would both be served at/],
    [{ [SITE]: previews, 'https://b.example': previews }, /both be served at https:\/\/\*/],
    [{ [SITE]: plain, 'http://b.example:443': plain }, /http and https on one port/],
  ])
    t.throws(() => parseSites(configOf(sites)), { message });

  const sites = parseSites(configOf({ [SITE]: previews, [`${SITE}/docs`]: previews }));
  t.strictSame(
    sites.map((site) => previewUrl(site, 'abc')),
    ['https://abc.p.example', 'https://abc.p.example/docs'],
  );
});
