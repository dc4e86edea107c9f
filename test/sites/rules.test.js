// The two parsers, with no server.
import fc from 'fast-check';
import t from 'tap';
import { describeSkipped } from '../../src/sites/rules/lines.js';
import { fill } from '../../src/sites/rules/model.js';
import { parseRules } from '../../src/sites/rules/parse.js';
import { caddyRules } from '../../src/sites/server/caddy/rules-file.js';
import { nginxRules } from '../../src/sites/server/nginx/rules-file.js';

const SITE = { url: 'https://a.example', alias: ['www.a.example'], header: ['X-Admin: 1'] };

const parse = (files, site = SITE) =>
  parseRules(site, {
    read: (name) => (name in files ? Buffer.from(files[name]) : undefined),
    has: (path) => path in files,
  });
const shown = (parts) => fill(parts, (name) => `<${name}>`);
const redirectsIn = (text, site) =>
  parse({ _redirects: text }, site).redirects.map(
    ({ source, target, fragment, status, isForced }) =>
      `${source.alias ?? ''}${shown(source.parts)} ${shown([...target, ...fragment])} ${status}${isForced ? '!' : ''}`,
  );

t.test('lines of _redirects', async (t) => {
  for (const [line, rule] of [
    ['/a /b', '/a /b 301'],
    ['  /a/\t\t/b/   302!  # why', '/a /b/ 302!'],
    ['/caf%C3%A9/50% /café/60%', '/café/50% /caf%C3%A9/60%25 301'],
    ['/a/:id/* /b/:splat?id=:id#:id', '/a/<id>/<splat> /b/<splat>?id=<id>#<id> 301'],
    ['/%2A/%3Aid /wiki/Help:Contents', '/*/:id /wiki/Help:Contents 301'],
    ['/a/:id /b:identity', '/a/<id> /b:identity 301'],
    ['/a HTTPS://Bücher.example:443', '/a https://xn--bcher-kva.example/ 301'],
    ['http://A.example/a /b', '/a /b 301'],
    ['https://www.a.example/a /b', 'www.a.example/a https://a.example/b 301'],
    ['/* /caf%C3%A9.html?x#y 200', '/<splat> /café.html 200'],
  ])
    t.strictSame(redirectsIn(line), [rule], line);

  t.strictSame(
    redirectsIn('/a /b\nhttps://a.example/docs/c /d 200\nhttps://a.example/e /f', {
      url: 'https://a.example/docs',
    }),
    ['/docs/a /docs/b 301', '/docs/c /docs/d 200'],
    'a site under a path keeps to it',
  );
});

t.test('a line that cannot be used is skipped, and the rest applies', async (t) => {
  for (const [line, message] of [
    ['/api/* https://api.example/:splat 200', /fetch another URL; .*--proxy/],
    ['/ /de 302 Language=de', /conditions/],
    ['/ /de Country=de', /conditions/],
    ['/shop id=:id /item/:id', /cannot match a query/],
    ['/shop?id=1 /item', /cannot match a query/],
    ['/a#b /c', /what follows a #/],
    ['https://b.example/* /:splat', /another host name; .*--alias/],
    ['https://www.a.example/a /b 200', /alias can only redirect/],
    ['old /new', /does not start with a path/],
    ['/old', /no target/],
    ['/old //b.example', /no target/],
    ['/old javascript:alert(1)', /no target/],
    ['/a b /c 301', /more than three words/],
    ['/a /b 418', /status/],
    ['/a/*/b/* /c', /more than 1 \*/],
    ['/:a/:a /c', /names of their own/],
    ['/a /:splat', /no \*/],
    ['/* https://b.example:splat', /host name/],
    ['/:lang https://:lang.b.example/', /host name/],
    ['/a /../b 200', /never served/],
    ['/a /%2Eenv 200', /never served/],
    ['/a%0A /b', /never served/],
    ['/caf%E9 /b', /not UTF-8/],
    ['/a\0 /b', /control character/],
    [`/${'a'.repeat(400)} /b`, /over 400 bytes/],
    [`/a /${'b'.repeat(2000)}`, /over 2000 bytes/],
    [`/a/* /${':splat/'.repeat(21)}`, /over 20 placeholders/],
    [`/g/* /g/${':splat/'.repeat(20)} 301!`, /loop/],
    [`${'/a'.repeat(190)}/* /n/:splat`, /too deep/],
    ['/a/:id /b/:slug', /its source lacks/],
    ['/a /a/', /loop/],
    ['/y /x', /loop/],
    ['/* https://a.example/:splat 301!', /loop/],
    ['/* https://www.a.example/:splat 301!', /loop/],
    ['/d/* /d/v2/:splat 301!', /loop/],
    ['/d/* /d/missing', /loop/],
  ]) {
    const { redirects, skipped } = parse({ _redirects: `# top\n/x /y\n${line}\n\n/z /x` });
    t.equal(redirects.length, 2, line.slice(0, 50));
    t.match(describeSkipped(skipped), [/^_redirects: line 3 is skipped: .+; .+/]);
    t.match(describeSkipped(skipped), [message]);
  }
  for (const line of [
    '/d/* /d/page',
    '/d/* /d/v2/:splat',
    '/d/page /d/page/',
    '/* https://a.example:8443/:splat 301!',
  ])
    t.strictSame(parse({ _redirects: line, 'd/page.html': '' }).skipped, [], `no loop: ${line}`);
  t.match(describeSkipped(parse({ _redirects: 'a\nb\nc\n/a /b\nd' }).skipped), [
    /lines 1-3, 5 are/,
  ]);
});

t.test('blocks of _headers', async (t) => {
  const { headerBlocks, skipped } = parse({
    _headers: [
      'X-Early: 1',
      '/*.js # scripts',
      '  cache-control: public',
      '  Cache-Control:  max-age=1 # not a comment',
      '  Content-Length: 1',
      '  x-admin: 2',
      '  Basic-Auth: a:secret',
      '  Bad Name: 1',
      '  X-Empty:',
      'https://b.example/*',
      '  X-Elsewhere: 1',
      '/a/:b',
      '! CACHE-CONTROL',
      '! X-Twice',
      'X-Twice: https://a.example',
      '*.css',
      '  X-Mistyped: 1',
    ].join('\n'),
  });
  t.strictSame(
    headerBlocks.map(({ source, headers }) => [shown(source.parts), ...headers]),
    [
      ['/<splat>.js', ['cache-control', 'public, max-age=1 # not a comment']],
      ['/a/<b>', ['cache-control', ''], ['X-Twice', 'https://a.example']],
    ],
  );
  t.strictSame(
    skipped.map(({ line }) => line),
    [1, 5, 6, 7, 8, 9, 10, 16],
  );
  t.notMatch(JSON.stringify(skipped), /secret/);
});

t.test('files as people save them', async (t) => {
  const files = { _redirects: '/é /b\n/c /d 302\n', _headers: '/é\n  X-A: é\n' };
  const utf16 = (text) => Buffer.from(text, 'utf16le');
  for (const [name, save] of Object.entries({
    bom: (text) => `\ufeff${text}`,
    crlf: (text) => text.replaceAll('\n', '\r\n'),
    cr: (text) => text.replaceAll('\n', '\r'),
    tabs: (text) => text.replaceAll(' ', '\t'),
    utf16le: (text) => utf16(`\ufeff${text}`),
    utf16be: (text) => utf16(`\ufeff${text}`).swap16(),
    'utf16 with no BOM': utf16,
  })) {
    const saved = { _redirects: save(files._redirects), _headers: save(files._headers) };
    t.strictSame(parse(saved), parse(files), name);
  }
  t.match(parse({ _redirects: Buffer.from(files._redirects, 'latin1') }), {
    redirects: { length: 1 },
    skipped: [{ line: 1, cure: /UTF-8/ }],
  });
});

t.test('the limits', async (t) => {
  const lines = (count, line) => Array.from({ length: count }, (_, n) => line(n)).join('\n');
  const chain = (count) => lines(count, (n) => `/:a/${n + 1}/* /:a/${n}/:splat 301!`);
  t.ok(
    parse({ _redirects: chain(5000) }).redirects.length > 4000,
    'long chains are not followed for ever',
  );
  for (const text of [chain(5001), `#${' '.repeat(1 << 20)}`]) {
    const { redirects, skipped } = parse({ _redirects: text });
    t.strictSame(redirects, []);
    t.match(describeSkipped(skipped), [/over the limit .* none of it applies/]);
  }
  t.match(parse({ _headers: `/*\n${lines(51, (n) => `X-${n}: 1`)}` }).skipped, [{ line: 52 }]);
});

t.test(
  'any bytes give rules or skipped lines, and only the lines that peghook writes',
  async (t) => {
    const word = fc.oneof(
      fc.constantFrom(
        ...'/ / /* * /:a :a :splat % %2F %00 ? # ! : . .. \\ " $ { } ` ; 200 301'.split(' '),
      ),
      fc.constantFrom(
        ' ',
        ' /',
        '\n/',
        '\nX-A: ',
        '\n! ',
        '\r',
        '\0',
        'https://a.example',
        '\u2028',
      ),
      fc.string({ unit: 'binary', maxLength: 3 }),
    );
    const file = fc.oneof(
      {
        weight: 9,
        arbitrary: fc
          .array(word, { maxLength: 40, size: 'max' })
          .map((words) => `/${words.join('')}`),
      },
      { weight: 1, arbitrary: fc.uint8Array() },
    );
    let applied = 0;
    const property = fc.property(file, file, (_redirects, _headers) => {
      const { skipped, ...rules } = parse({ _redirects, _headers });
      applied += rules.redirects.length + rules.headerBlocks.length;
      const withoutTexts = (config) =>
        config
          .replace(/"(\\.|[^"\\\n])*"/g, 'T')
          .split('\n')
          .slice(1, -1);
      const NGINX =
        /^(#.*|if \((-f \S+|\$request_method !~ T|\$peghook_found)\) \{ (set \S+ \d|break); \}|set \S+ \w+;|add_header [\w.-]+ \$\w+ always;|if \(\$\w+ ~ T\) \{( set \$\w+ (T|\d+!?);)+( break;)? \})$/;
      const CADDY =
        /^ *(route @\w+ \{|vars (@\w+ )?\w+ T|@\w+ (path_regexp|(not )?vars \w+) T|header @\w+ [\w.-]+ \{vars\.\w+\}|map .* \{| {2}T T T|\})$/;
      return (
        withoutTexts(nginxRules(rules, 'hash', '')).every((line) => NGINX.test(line)) &&
        withoutTexts(caddyRules(rules, 'hash')).every((line) => CADDY.test(line)) &&
        skipped.every(({ line, cause, cure }) => line > 0 && /^[ -~]+$/.test(cause + cure))
      );
    });
    fc.assert(property, { seed: 20261224, numRuns: 5000 });
    t.ok(applied > 300, `${applied} rules were applied`);
  },
);
