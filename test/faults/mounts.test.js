// Content roots with other file systems on or under them.
import { mount, needsMounts } from '../helpers/mounts.js';
import fs from 'node:fs';
import t from 'tap';
import { listing } from '../helpers/disk.js';
import { World } from '../helpers/world.js';

t.test('a root in a lower layer of overlayfs', needsMounts, async (t) => {
  const w = new World(t);
  for (const text of '123') w.deploy({ 's/index.html': text, 's/d/same': '' });
  const [third, second, first] = w.index('s');
  fs.renameSync(w.root, `${w.dir}/lower`);
  mount(t, `${w.dir}/layers`, '-t', 'tmpfs', 'tmpfs');
  w.write({ 'upper/.keep': '', 'work/.keep': '' }, `${w.dir}/layers`);
  const layers = `lowerdir=${w.dir}/lower,upperdir=${w.dir}/layers/upper,workdir=${w.dir}/layers/work`;
  // Container engines turn off the renaming of lower folders too.
  mount(t, w.root, '-t', 'overlay', '-o', `${layers},redirect_dir=off`, 'overlay');
  t.match(w.push(w.tag({ name: `retract/${third}` })).out, /ok: .*1 removed/);
  t.strictSame(fs.readdirSync(`${w.root}/s`).sort(), [first, second, 'deploy'].sort());

  // A removal that stops midway leaves a part, which a rollback must not take for the whole.
  const unblock = mount(t, `${w.root}/s/${first}/d`, '-t', 'tmpfs', 'tmpfs');
  w.configure({ keep: 1 });
  t.match(w.peghook('sync'), { status: 1, out: /could not remove/ });
  t.match(w.push(w.tag({ at: 'HEAD~2' })), { verdict: 'failed', out: /partly deleted/ });
  unblock();
  w.write({ [`s/${first}/d/same`]: null }, w.root);
  t.strictSame([w.peghook('sync').status, w.index('s')], [0, [first]]);
  t.match(w.report('verify'), { status: 0, foreign: { length: 1 } });
  t.equal(w.peghook('doctor').status, 0);
});

t.test("doctor names a volume on a tree's folder, and a read-only root", needsMounts, async (t) => {
  const w = new World(t);
  w.deploy({ 's/index.html': '1' });
  const unmount = mount(t, `${w.root}/s`, '--bind', `${w.root}/s`);
  const cure = /another file system is mounted inside the content root/;
  t.match(w.peghook('doctor'), { status: 1, out: cure });
  t.match(w.deploy({ 's/index.html': '2' }), { verdict: 'failed', out: cure });
  unmount();
  mount(t, w.root, '--bind', '-o', 'ro', w.root);
  t.match(w.peghook('doctor'), { status: 1, out: /cannot write to .*\n.*read-only/ });
});

t.test(
  'a site that cannot be switched keeps its revision, and the push fails',
  needsMounts,
  async (t) => {
    const w = new World(t, { config: { keep: 1 } });
    w.must(w.peghook('site', 'http://localhost'));
    w.deploy({ 'index.html': '1' });
    const sites = `${w.root}/.peghook-sites`;
    const served = () =>
      fs.readFileSync(`${sites}/${fs.readdirSync(sites)[0]}/live/entry.html`, 'utf8');
    const unmount = mount(t, sites, '--bind', '-o', 'ro', sites);
    t.match(w.deploy({ 'index.html': '2' }), {
      verdict: 'failed',
      out: /could not update the site/,
    });
    t.equal(served(), '1');
    unmount();
    w.must(w.peghook('sync'));
    t.equal(served(), '2');
    t.strictSame(listing(w.root), w.rebuilt());
  },
);
