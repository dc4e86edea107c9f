import fs from 'node:fs';
import t from 'tap';
import { fingerprint, listing } from '../helpers/disk.js';
import { link, World } from '../helpers/world.js';

/** A host with a site, and the folder of that site's kept assets. */
function withSite(t) {
  const w = new World(t);
  w.deploy({ 'index.html': 'first' });
  w.must(w.peghook('site', 'http://localhost'));
  const [name] = fs.readdirSync(`${w.root}/.peghook-sites`);
  return [w, `${w.root}/.peghook-sites/${name}/assets`];
}

for (const [older, newer] of [
  ['x.js', 'x.js/y.js'],
  ['x.js/y.js', 'x.js'],
]) {
  t.test(`${older}, then ${newer}, then neither`, async (t) => {
    const [w, assets] = withSite(t);
    w.deploy({ [older]: 'older' });
    w.write({ 'x.js': null });
    w.deploy({ [newer]: 'newer' });
    t.equal(fs.readFileSync(`${assets}/${older}`, 'utf8'), 'older', 'a live file is no clash');
    const winner = w.revision('.');
    w.deploy({ 'x.js': null, 'index.html': 'last' });
    t.equal(fs.readFileSync(`${assets}/${newer}`, 'utf8'), 'newer');

    const before = fingerprint(w.root);
    t.equal(w.peghook('verify').status, 0);
    t.match(w.peghook('sync', '--full').out, /ok: up to date/);
    t.strictSame(fingerprint(w.root), before);
    t.strictSame(w.rebuilt(), listing(w.root));

    // Earlier releases could leave the older asset's link.
    w.write({ 'x.js': null, [older]: link(w.live('.', 'index.html')) }, assets);
    const { status, missing, altered } = w.report('verify');
    t.strictSame([status, missing.length + altered.length], [1, 2]);
    w.must(w.peghook('sync', '--full'));
    t.equal(fs.readFileSync(`${assets}/${newer}`, 'utf8'), 'newer');

    w.push(w.tag({ name: `retract/${winner}` }));
    t.equal(fs.readFileSync(`${assets}/${older}`, 'utf8'), 'older');
    t.equal(w.peghook('verify').status, 0);
  });
}

t.test('a retraction keeps no asset that lies behind a link to a folder', async (t) => {
  const [w, assets] = withSite(t);
  w.deploy({ 'lib/a.js': 'linked', js: link('lib') });
  w.write({ js: null });
  w.deploy({ 'js/a.js': 'real' });
  const real = w.revision('.');
  w.deploy({ js: null, 'index.html': 'last' });
  w.push(w.tag({ name: `retract/${real}` }));
  t.notOk(fs.existsSync(`${assets}/js`));
  t.equal(w.peghook('verify').status, 0);
});
