// Default builds of Astro, Hugo and MkDocs, crawled behind both servers.
import t from 'tap';
import { project, TO_HOST } from '../helpers/authors.js';
import { needs } from '../helpers/needs.js';
import { get, serveSites } from '../helpers/sites.js';

const layout = (head, body) =>
  `<!doctype html><html><head>${head}</head><body>${body}</body></html>`;
const astroPage = (body) =>
  `---\nimport '../style.css';\n---\n${layout('', `<a href="/">Home</a><a href="/about">About</a><img src="/logo.svg">${body}`)}`;
const hugoPage = layout(
  '<link rel="stylesheet" href="{{ (resources.Get "style.css" | fingerprint).RelPermalink }}">',
  '{{ range .Site.Pages }}<a href="{{ .RelPermalink }}">x</a>{{ end }}{{ .Content }}',
);

const GENERATORS = {
  astro: {
    // The date keeps later releases of Astro's libraries from changing the test.
    start: 'npm init -y && npm install --no-audit --no-fund --before=2026-12-01 astro@5',
    files: {
      'src/style.css': Array.from({ length: 400 }, (_, i) => `.c${i} { width: ${i}px }`).join('\n'),
      'src/pages/index.astro': astroPage(
        `<script>document.title = '${'x'.repeat(5000)}';</script>`,
      ),
      'src/pages/about.astro': astroPage(''),
      'public/logo.svg': '<svg xmlns="http://www.w3.org/2000/svg"/>',
    },
    build: 'npx --no -- astro build',
    dir: 'dist',
  },
  hugo: {
    needs: ['hugo'],
    start: 'hugo new site --force .',
    files: {
      'assets/style.css': 'body { color: teal }',
      'layouts/_default/single.html': hugoPage,
      'layouts/_default/list.html': hugoPage,
      'content/posts/first.md': '---\ntitle: First\ntags: [a]\n---\nHello',
    },
    build: 'hugo',
    dir: 'public',
  },
  mkdocs: {
    needs: ['mkdocs'],
    start: 'mkdocs new .',
    files: { 'docs/guide/more.md': '# More\n[Home](../index.md)' },
    build: 'mkdocs build',
    dir: 'site',
  },
};

/** The answer for each path that links lead to from the top. Other hosts are not followed. */
async function crawl(port) {
  const answers = new Map([['/', undefined]]);
  for (const path of answers.keys()) {
    const answer = await get(port, path);
    answers.set(path, answer);
    const pattern = { html: /(?:href|src)="([^"]+)"/g, css: /url\(["']?([^"')]+)/g }[
      /html|css/.exec(answer['content-type'])
    ];
    const links = answer.location
      ? [answer.location]
      : [...(pattern ? answer.body.matchAll(pattern) : [])].map(([, href]) => href);
    for (const { host, pathname } of links.map(
      (href) => new URL(href, `http://localhost${path}`),
    )) {
      if (host === 'localhost' && !answers.has(pathname)) answers.set(pathname, undefined);
    }
  }
  return answers;
}

for (const [name, generator] of Object.entries(GENERATORS)) {
  t.test(name, needs('nginx', 'caddy', ...(generator.needs ?? [])), async (t) => {
    const w = project(t);
    const env = { ...process.env, NODE_OPTIONS: '', ASTRO_TELEMETRY_DISABLED: '1' };
    w.must(w.run(['sh', '-c', generator.start], { env }));
    w.write(generator.files);
    w.must(w.run(['sh', '-c', generator.build], { env }));
    w.must(w.peghook('site', 'http://localhost:8099'));
    const deploy = () => w.must(w.peg('deploy', '-y', '--dir', generator.dir, ...TO_HOST));
    deploy();

    for (const [server, port] of Object.entries(await serveSites(t, w, 8099))) {
      const answers = [...(await crawl(port))];
      t.ok(answers.length >= 5, `${server}: ${answers.length} paths`);
      t.strictSame(
        answers.filter(([, { status }]) => status >= 400).map(([path]) => path),
        [],
      );
      w.write({ [`${generator.dir}/unrelated`]: server });
      deploy();
      const again = [];
      for (const [path, answer] of answers) {
        if (answer.status === 200 && !answer['cache-control'].includes('immutable'))
          again.push((await get(port, path, { 'if-none-match': answer.etag })).status);
      }
      t.strictSame([...new Set(again)], [304], 'a second visit, after another deploy');
    }
  });
}
