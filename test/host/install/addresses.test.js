import fs from 'node:fs';
import t from 'tap';
import { PROJECT, World } from '../../helpers/world.js';

const ADDRESSES = [
  'you@server:/srv/site.git',
  'server:site.git',
  'you@[::1]:~/site.git',
  'ssh://you@server:2222/srv/site.git',
  'https://server/site.git',
  'file:///srv/site.git',
];

t.test('an address in place of a path is refused, and nothing is made', async (t) => {
  const w = new World(t, { install: false });
  const peghook = [process.execPath, `${PROJECT}/dist/peghook.cjs`, 'install'];
  const [scp] = ADDRESSES;
  for (const [address, words] of [
    ...ADDRESSES.map((address) => [address, [...peghook, address, 'www']]),
    [scp, [...peghook, 'site.git', scp]],
    [scp, [...peghook, 'site.git', 'www', '--hooks-dir', scp]],
    [scp, [`${PROJECT}/install.sh`, scp, 'www']],
  ]) {
    const name = words.slice(-3).join(' ');
    t.match(w.run(words), { status: 2, out: `${address} is an address` }, name);
    t.strictSame(fs.readdirSync(w.work), ['.git'], name);
  }

  const cure = /log in to the host.* write (.*)/.exec(w.run([...peghook, 'a:b.git', 'www']).out);
  w.must(w.run([...peghook, cure[1], 'www/c:d']));
  t.ok(fs.existsSync(`${w.work}/a:b.git/peghook`), 'a colon after a slash is part of a name');
});
