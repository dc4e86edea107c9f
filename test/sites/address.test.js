import t from 'tap';
import { parseAddress, tidyUrl } from '../../src/sites/address.js';

t.test('a URL has one spelling', async (t) => {
  for (const [text, url, host, port, path] of [
    ['https://example.com', 'https://example.com', 'example.com', 443, ''],
    ['HTTPS://Example.COM:443/', 'https://example.com', 'example.com', 443, ''],
    ['http://example.com', 'http://example.com', 'example.com', 80, ''],
    ['http://localhost:8080/docs/', 'http://localhost:8080/docs', 'localhost', 8080, '/docs'],
    ['http://a_b/x/../v1.2/@c+d~', 'http://a_b/v1.2/@c+d~', 'a_b', 80, '/v1.2/@c+d~'],
    ['http://[::1]:81', 'http://[::1]:81', '[::1]', 81, ''],
    ['https://bücher.test', 'https://xn--bcher-kva.test', 'xn--bcher-kva.test', 443, ''],
  ]) {
    t.equal(tidyUrl(text), url, text);
    t.has(parseAddress(text), { isHttps: url.startsWith('https'), host, port, path }, text);
  }
});

t.test('a URL that is not plain is refused', async (t) => {
  for (const [text, message] of [
    ['', /not a whole http or https URL/],
    ['example.com', /not a whole http or https URL/],
    ['ftp://example.com', /not a whole http or https URL/],
    ['https://example.com/a b', /not a whole http or https URL/],
    ['https://example.com\\docs', /not a whole http or https URL/],
    ['https://example.com:65536', /not a whole http or https URL/],
    ['https://me@example.com', /has a user, a query or a fragment/],
    ['https://example.com/?', /has a user, a query or a fragment/],
    ['https://example.com/#top', /has a user, a query or a fragment/],
    ['https://a;b.example', /no plain host name/],
    ['https://example.com.', /no plain host name/],
    ['https://*.example.com', /no plain host name/],
    ['https://example.com:0', /no plain host name and port/],
    ['https://example.com/$x', /has a path with other than/],
    ['https://example.com/.hidden', /has a path with other than/],
    ['https://example.com/a//b', /has a path with other than/],
  ])
    t.throws(() => parseAddress(text), { message, cure: /write it like https:/ }, text);
});

t.test("the previews' URL has one wildcard, and no path", async (t) => {
  t.has(parseAddress('http://*.P.localhost:8080/', true), {
    origin: 'http://*.p.localhost:8080',
    host: '*.p.localhost',
    path: '',
  });
  for (const [text, message] of [
    ['https://p.example', /does not start with \*\./],
    ['https://a*.p.example', /does not start with \*\./],
    ['https://*.*.example', /no plain host name/],
    ['https://*.p.example/docs', /has a path, but previews/],
  ])
    t.throws(() => parseAddress(text, true), { message, cure: /'https:\/\/\*\./ }, text);
});
