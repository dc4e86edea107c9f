// What doctor says of a real web server.
import t from 'tap';
import { follow } from '../helpers/cures.js';
import { needs } from '../helpers/needs.js';
import { freePort, runNginx } from '../helpers/servers.js';
import { PROJECT, World } from '../helpers/world.js';

t.test('doctor says whether the live entry is what is served', needs('nginx'), async (t) => {
  const w = new World(t);
  const port = await freePort();
  const doctor = async () =>
    (await w.start([process.execPath, `${PROJECT}/dist/peghook.cjs`, 'doctor'], { cwd: w.repo }))
      .out;
  w.deploy({ 'index.html': 'live', 'docs/index.html': 'docs' }, { message: 'Tree: .\nTree: docs' });
  w.must(w.peghook('site', `http://shop.localhost:${port}`));
  t.match(await doctor(), /FAILED {2}sites: .* does not answer \(ECONNREFUSED\)\n.*server-config/);
  await runNginx(t, w, port, w.must(w.peghook('server-config', 'nginx', '--bind', '127.0.0.1')));
  t.notMatch(await doctor(), /FAILED/);
  w.must(w.peghook('site', `http://shop.localhost:${port}/new`, '--tree', 'docs'));
  t.match(await doctor(), /\/new answers 404\n.*server-config.*reload/);
});

t.test('a web server that lacks the config', needs('nginx'), async (t) => {
  const w = new World(t);
  const port = await freePort();
  w.deploy({ 'index.html': '1' });
  w.must(w.peghook('site', `http://127.0.0.1:${port}`));
  const flags = { onHost: true, fill: { 'nginx|caddy': 'nginx --bind 127.0.0.1' } };
  const config = follow(w, w.peghook('doctor'), /peghook server-config <[^>]*>/, flags).stdout;
  await runNginx(t, w, port, config);
  t.equal(w.peghook('doctor').status, 0);
});
