import fs from 'node:fs';
import t from 'tap';
import { pathWithCommands } from './helpers/cures.js';
import { blocks } from './helpers/pages.js';
import { PROJECT, World } from './helpers/world.js';

t.test("the README's quick start works as typed", async (t) => {
  const w = new World(t, { install: false, repo: 'unused.git' });
  const { status, out } = w.run(['sh', '-ec', blocks('README.md', 'sh')[0]], { cwd: PROJECT });
  t.equal(status, 0, 'it runs', { out });
  t.equal(w.read('.'), '<h1>Hello</h1>\n');
});

t.test('the tutorial runs, and prints what it shows', async (t) => {
  const w = new World(t, { install: false });
  fs.mkdirSync(`${w.dir}/empty`);
  const script = [
    'exec 2>&1',
    'unset GIT_AUTHOR_DATE GIT_COMMITTER_DATE',
    ...blocks('docs/guides/tutorial.md', 'sh'),
  ].join('\n');
  const { status, out } = w.run(['sh', '-ec', script], {
    cwd: `${w.dir}/empty`,
    env: { PATH: pathWithCommands(w) },
  });
  t.equal(status, 0, 'it runs', { out });
  let rest = out;
  for (const line of blocks('docs/guides/tutorial.md', 'text').join('').trim().split('\n')) {
    t.ok(rest.includes(`${line}\n`), line);
    rest = rest.slice(rest.indexOf(`${line}\n`) + line.length);
  }
});

t.test('links between the pages lead somewhere', async (t) => {
  for (const page of [
    'README.md',
    ...fs
      .readdirSync(`${PROJECT}/docs`, { recursive: true })
      .filter((name) => name.endsWith('.md'))
      .map((name) => `docs/${name}`),
  ]) {
    const broken = [
      ...fs.readFileSync(`${PROJECT}/${page}`, 'utf8').matchAll(/\]\(([^)]+)\)/g),
    ].filter(([, href]) => {
      const url = new URL(href, `file://${PROJECT}/${page}`);
      if (!url.hash || !fs.existsSync(url)) return !fs.existsSync(url);
      const headings = fs.readFileSync(url, 'utf8').match(/(?<=^#+ ).*/gm);
      return !headings.some(
        (heading) =>
          `#${heading
            .toLowerCase()
            .replace(/[^\w -]/g, '')
            .replaceAll(' ', '-')}` === url.hash,
      );
    });
    t.strictSame(
      broken.map(([, href]) => href),
      [],
      page,
    );
  }
});
