import t from 'tap';
import { sshDestinationOf } from '../../src/git/shared-login.js';

for (const [url, destination] of [
  ['you@example.com:/srv/site.git', 'you@example.com'],
  ['example.com:site.git', 'example.com'],
  ['ssh://you@example.com:2222/srv/site.git', 'you@example.com'],
  ['git+ssh://example.com/~/site.git', 'example.com'],
  ['ssh://you@[::1]:2222/site.git', 'you@::1'],
  ['[::1]:site.git', '::1'],
  ['https://example.com/site.git', undefined],
  ['file:///srv/site.git', undefined],
  ['./odd:name.git', undefined],
  ['/srv/site.git', undefined],
  ['ext::sh -c x', undefined],
  ['-oProxyCommand=x:site.git', undefined],
])
  t.equal(sshDestinationOf(url), destination, url);
