// Both programs, and the hooks, on the oldest Node that they take and on the newest.
import fs from 'node:fs';
import t from 'tap';
import { needsNode, nodeOfAge } from '../helpers/needs.js';
import { inThePresent } from '../helpers/sites.js';
import { PROJECT, World } from '../helpers/world.js';

for (const age of ['old', 'new']) {
  t.test(`the ${age} Node`, needsNode(age), async (t) => {
    const w = inThePresent(
      new World(t, { install: false, config: { keep: 2, afterDeploy: 'true' } }),
    );
    const run = (name, ...args) => {
      const result = w.run([nodeOfAge(age), `${PROJECT}/dist/${name}.cjs`, ...args], {
        input: 'password\n',
      });
      t.match(result, { status: 0, out: /^(?![^]*Warning:)/ }, `${name} ${args[0]}`);
    };
    const host = (...args) => run('peghook', ...args, '--repo', w.repo);
    run('peghook', 'install', w.repo, w.root);
    t.equal(fs.realpathSync(`${w.repo}/peghook/program/node`), fs.realpathSync(nodeOfAge(age)));
    host('doctor');
    host(
      'site',
      'http://a.example',
      '--previews',
      'http://*.p.example',
      '--password',
      'ann',
      '--rules',
    );
    w.configure({ reload: 'true' });

    w.commit({ '.gitignore': 'dist', 'docs/index.html': 'docs' });
    run('peg', 'config', '--remote', 'origin', '--dir', 'dist');
    for (const page of ['one', 'two', 'three']) {
      w.write({ 'dist/index.html': page, 'dist/é.js': page, 'dist/_redirects': `/a /${page}` });
      run('peg', 'deploy', '--yes', ...(page === 'three' ? ['--name', 'next'] : []));
    }
    run('peg', 'rollback', '--yes');
    t.equal(w.read('.'), 'one');
    run('peg', 'promote', '--yes', 'next');
    t.equal(w.read('.'), 'three');
    run('peg', 'deploy', '--yes', '--arch', '--rev', 'HEAD', 'docs');
    t.equal(w.read('docs'), 'docs');
    for (const command of ['status', 'log', 'previews', 'show']) run('peg', command);
    for (const command of ['prune', 'verify', 'status', 'log']) host(command);
    host('server-config', 'nginx');
  });
}

t.test('an older Node is refused in plain words', async (t) => {
  const w = new World(t);
  w.write({ 'old.cjs': "Object.defineProperty(process.versions, 'node', { value: '18.18.2' });" });
  for (const name of ['peg', 'peghook', 'hook']) {
    t.match(w.run([process.execPath, '-r', './old.cjs', `${PROJECT}/dist/${name}.cjs`]), {
      status: 1,
      out: /^peghook: Node 18.18.2 is too old\n.*install Node 18.19 or later\n$/,
    });
  }
});
