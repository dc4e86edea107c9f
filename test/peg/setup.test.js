// The parts of peg setup that need no server. test/servers/setup*.test.js have the whole.
import t from 'tap';
import { gitUrl, parseServer, pathOn } from '../../src/peg/setup/login.js';
import { usualRepoPath } from '../../src/peg/setup/site.js';
import { otherConfigFor } from '../../src/peg/setup/web-server.js';

t.test("a server's address, and its git URL", async (t) => {
  for (const [text, url] of [
    ['example.com', 'example.com:/srv/a.git'],
    ['you@example.com', 'you@example.com:/srv/a.git'],
    ['ann@corp@example.com:2222', 'ssh://ann%40corp@example.com:2222/srv/a.git'],
    ['you@[::1]', 'you@[::1]:/srv/a.git'],
    ['[::1]:2222', 'ssh://[::1]:2222/srv/a.git'],
  ]) {
    t.equal(gitUrl(parseServer(text), '/srv/a.git'), url);
    t.equal(pathOn(parseServer(text), url), '/srv/a.git');
  }
  for (const text of [
    '',
    '-oProxyCommand=x',
    '-l@a',
    'a b',
    'https://a.example',
    'a:/srv',
    'a\n@b',
  ])
    t.throws(() => parseServer(text), /is not a server's address/, JSON.stringify(text));
});

t.test('whether a remote lies on the server', async (t) => {
  for (const [url, path] of [
    ['git@A.example:site.git', 'site.git'],
    ['ssh://a.example/~/site.git', 'site.git'],
    ['ssh://a.example:22/srv/x', '/srv/x'],
    ['ssh://a.example:2222/srv/x', undefined],
    ['git@github.com:us/site.git', undefined],
    ['https://a.example/site.git', undefined],
    ['../a.example', undefined],
  ])
    t.equal(pathOn(parseServer('a.example'), url), path, url);
  t.equal(usualRepoPath('http://a.example:8080/docs'), '/srv/peghook/a.example-8080-docs.git');
});

t.test("whether the server's config has a name", async (t) => {
  for (const [url, texts, isTaken] of [
    ['https://a.example', ['server_name www.a.example A.example;'], true],
    ['https://a.example', ['server_name www.a.example;'], false],
    ['https://a.example', ['b.example, http://a.example:80 {'], true],
    ['http://a.example:8080', ['a.example:8081 {'], false],
    ['http://a.example:8080', ['listen [::]:8080;', 'server_name a.example;'], true],
  ]) {
    const lines = texts.map((text) => ({ file: '/etc/site', text }));
    t.equal(Boolean(otherConfigFor({ url }, { lines }, '/srv/a.git')), isTaken, texts.join(' '));
  }
});
