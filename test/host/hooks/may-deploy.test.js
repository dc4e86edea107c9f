// The hooks' script starts Node only for a push that may deploy.
import t from 'tap';
import { PROJECT, World } from '../../helpers/world.js';

const PREVIEWS = '[peghook "https://example.com"]\npreviews = https://*.p.example.com';

t.test('which pushed refs start Node, under which config', async (t) => {
  const w = new World(t, { install: false });
  w.write({ included: '[peghook]\nbranch = main' }, w.dir);
  const script = '. "$0/hooks/common.sh" && may_deploy "$1" "$2"';
  for (const [config, refs, expected] of [
    ['', 'tags/deploy/1', true],
    ['', 'tags/retract/x', true],
    ['', `tags/${'a'.repeat(32)}`, true],
    ['', `tags/${'a'.repeat(31)} tags/${'g'.repeat(32)} tags/x/deploy/1 tags/preview/x`, false],
    ['', 'heads/main tags/v1 tags/deploy/1', true],
    ['[peghook]\n\tTag = v*', 'tags/v1', true],
    ['[peghook] tag = {v,rc}*', 'tags/rc1', true],
    ['[peghook]\ntag = v*', 'heads/v1', false],
    ['[peghook]\nbranch = main', 'heads/main', true],
    ['[peghook]\nbranch = x\nbranch = refs/heads/main', 'heads/other heads/main', true],
    ['[peghook]\nbranch = main', 'heads/other tags/main', false],
    [`[include]\npath = ${w.dir}/included`, 'heads/main', true],
    ['[other]\ntag = v*', 'tags/v1', false],
    [PREVIEWS, 'tags/preview/x', true],
    [PREVIEWS, 'tags/peghook-keep-previews', false],
  ]) {
    w.write({ config }, w.repo);
    const input = refs.replace(/(\S+) ?/g, 'old new refs/$1\n').trim();
    const { status } = w.run(['sh', '-c', script, PROJECT, w.repo, input]);
    t.equal(status, expected ? 0 : 1, `${refs} under ${JSON.stringify(config)}`);
  }
});
