import fs from 'node:fs';
import t from 'tap';
import { executable, link, World } from '../../helpers/world.js';

/** Replays git's input to each script of a chain, as the forges do. */
const dispatcher = (chains, variable) =>
  executable(`#!/bin/sh
input=$(cat); status=0
for hook in ${chains}/"$(basename "$0")".d/*; do
  [ ! -x "$hook" ] || echo "$input" | ${variable}=alice "$hook" || status=1
done
exit $status
`);

const FORGES = {
  Gitea: { dispatchers: 'site.git/hooks', chains: 'hooks', pusher: 'GITEA_PUSHER_NAME' },
  Forgejo: { dispatchers: 'global', chains: 'hooks', pusher: 'GITEA_PUSHER_NAME' },
  GitLab: { dispatchers: 'global', chains: 'custom_hooks', pusher: 'GL_USERNAME' },
};

for (const [name, { dispatchers, chains, pusher }] of Object.entries(FORGES)) {
  t.test(`a chain laid out as ${name}'s`, async (t) => {
    const w = new World(t, { install: false });
    const script = dispatcher(chains, pusher);
    w.write({ 'pre-receive': script, 'post-receive': script }, `${w.dir}/${dispatchers}`);
    w.git('config', '--global', 'core.hooksPath', `${w.dir}/${dispatchers}`);
    w.must(w.peghook('install', w.repo, w.root, '--hooks-dir', `${w.repo}/${chains}`));
    w.must(w.peghook('install', w.repo, w.root));
    t.equal(
      fs.readFileSync(`${w.dir}/${dispatchers}/post-receive`, 'utf8'),
      script.executable,
      'an upgrade keeps the place',
    );

    t.equal(w.deploy({ 's/index.html': '1' }).verdict, 'ok');
    t.equal(w.report('log')[0].pusher, 'alice');
    t.equal(w.deploy({ 's/l': link('/') }).status, 1);
    t.equal(w.run([`${w.repo}/${chains}/post-receive.d/peghook`]).verdict, 'ok');
    t.equal(w.peghook('doctor').status, 0);
    w.peghook('uninstall');
    t.strictSame(fs.readdirSync(`${w.repo}/${chains}/post-receive.d`), []);
  });
}
