// A real Vite app, built with default settings, in Chromium.
import t from 'tap';
import { project, TO_HOST } from '../helpers/authors.js';
import { openChromium } from '../helpers/chromium.js';
import { needs } from '../helpers/needs.js';
import { inThePresent, serveSites } from '../helpers/sites.js';

const MAIN = `import './style.css';
import name from './name.js';
document.title = name + ' ' + location.pathname;
globalThis.lazy = async () => (await import('./lazy.js')).default;`;

t.test('open tabs survive deploys', needs('nginx', 'caddy', 'chromium'), async (t) => {
  const { build } = await import('vite');
  const w = inThePresent(project(t));
  w.must(
    w.peghook(
      'site',
      'http://localhost:8099',
      '--spa',
      '--previews',
      'http://*.preview.localhost:8099',
    ),
  );
  const ports = Object.values(await serveSites(t, w, 8099));
  const peg = (...args) => JSON.parse(w.must(w.peg(...args, '-y', '--json', ...TO_HOST)));
  async function deploy(name, ...flags) {
    w.write({
      'index.html': '<!doctype html><script type="module" src="/src/main.js"></script>',
      'src/main.js': MAIN,
      'src/style.css': 'body { color: teal }',
      'src/name.js': `export default '${name}';`,
      'src/lazy.js': `export default 'lazy ${name}';`,
    });
    await build({ root: w.work, logLevel: 'silent' });
    return peg('deploy', '--dir', 'dist', ...flags);
  }

  const context = await openChromium(t);
  const open = (path, host = 'localhost') =>
    Promise.all(
      ports.map(async (port) => {
        const page = await context.newPage();
        await page.goto(`http://${host}:${port}${path}`);
        return page;
      }),
    );
  const shows = async (tabs, expression, expected, note) =>
    t.strictSame(
      await Promise.all((await tabs).map((tab) => tab.evaluate(expression))),
      [expected, expected],
      note,
    );

  await deploy('A');
  const first = await open('/');
  await shows(first, 'document.title', 'A /');
  await shows(first, 'getComputedStyle(document.body).color', 'rgb(0, 128, 128)');
  for (const name of 'BCD') await deploy(name);
  await shows(first, 'lazy()', 'lazy A', 'the first tab gets its own chunk');
  await shows(open('/users/7'), 'document.title', 'D /users/7', 'a deep link');
  await shows(open('/'), 'document.title', 'D /', 'a new tab');
  peg('rollback');
  await shows(open('/'), 'document.title', 'C /', 'a returning visitor, after a rollback');

  const { url, tags } = await deploy('E', '--preview');
  await shows(open('/', new URL(url).hostname), 'lazy()', 'lazy E', 'a preview');
  await shows(open('/'), 'document.title', 'C /');
  peg('promote', tags[0].revision);
  await shows(open('/'), 'document.title', 'E /', 'promoted');
});
