// peghook.keep and peghook.keepDays, through real pushes.
import fs from 'node:fs';
import t from 'tap';
import { listing } from '../helpers/disk.js';
import { needs } from '../helpers/needs.js';
import { World } from '../helpers/world.js';

const DAY = 86400;

t.test('keep: a rebuild does not bring back what expired, and a rollback does', async (t) => {
  const w = new World(t, { config: { keep: 2 } });
  for (const text of '123') w.deploy({ 's/index.html': text });
  const [third, second, first] = ['HEAD', 'HEAD~', 'HEAD~2'].map((at) => w.revision('s', at));
  t.strictSame(fs.readdirSync(`${w.root}/s`), [third, second, 'deploy'].sort());
  t.strictSame(w.rebuilt(), listing(w.root));
  w.push(w.tag({ at: 'HEAD~2' }));
  t.strictSame(w.index('s'), [first, third]);
  t.equal(w.read('s'), '1');
});

t.test('keepDays counts from when a revision was superseded', async (t) => {
  const w = new World(t, { config: { keepDays: 7 } });
  const now = Math.floor(Date.now() / 1000);
  for (const age of [90, 60, 30, 2]) {
    w.commit({ 's/index.html': `${age}` });
    w.tag({ date: now - age * DAY });
  }
  w.push();
  t.strictSame(w.index('s'), [w.revision('s'), w.revision('s', 'HEAD~')]);
  const kept = (config) => (w.configure(config), w.peghook('sync'), w.index('s').length);
  t.equal(kept({ keep: 3 }), 3, 'either rule keeps');
  t.equal(kept({ keep: 0, keepDays: 0 }), 1, 'the live one always stays');
});

const now = () => Math.floor(Date.now() / 1000);

const loseState = (w) => fs.rmSync(`${w.repo}/peghook/state`, { recursive: true });

t.test('keepDays counts from when a revision stopped being live', needs('faketime'), async (t) => {
  const w = new World(t, { config: { keepDays: 7 } });
  w.clock = now() - 9 * 86400;
  w.deploy({ 's/index.html': '1' });
  w.clock = now() - 8 * 86400;
  w.commit({ 's/index.html': '2' });
  w.git('tag', 'deploy/light');
  w.push();
  const kept = (shift) => (w.syncWithClock(shift), w.index('s').length);
  t.strictSame([w.index('s').length, kept('+6d')], [2, 2]);
  loseState(w);
  t.strictSame([kept('+6d'), kept('+8d')], [2, 1]);
  t.equal(kept('+1d'), 2, 'it is back once a fast clock is set right');
});
