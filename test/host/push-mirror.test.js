// A forge's push mirror deletes every tag that the forge lacks. Previews must outlast that.
import fs from 'node:fs';
import t from 'tap';
import { deployBuild, project, tagsOf, TO_HOST } from '../helpers/authors.js';
import { listing } from '../helpers/disk.js';
import { inThePresent } from '../helpers/sites.js';
import { executable } from '../helpers/world.js';

const MARKER = 'peghook-keep-previews';
const SITE = ['site', 'https://example.com'];
const PREVIEWS = ['--previews', 'https://*.p.example.com'];

function hostWithPreviews(t, options) {
  const w = inThePresent(project(t, options));
  w.must(w.peghook(...SITE, ...PREVIEWS));
  return w;
}

function preview(w, page) {
  const [{ revision }] = JSON.parse(w.must(deployBuild(w, page, '--preview', '--json'))).tags;
  const tag = tagsOf(w, w.repo).find((name) => name.includes(revision));
  return { tag, exists: () => fs.existsSync(`${w.root}/${revision}`) };
}

const fromForge = (w, ...args) => w.run(['git', '-C', w.forge, 'push', w.repo, ...args]);
const removeTag = (w, ...tags) => w.run(['git', 'push', 'deploy', '--delete', ...tags]);

t.test("a host's only preview outlasts a push mirror, and goes when it is deleted", async (t) => {
  const w = hostWithPreviews(t);
  const draft = preview(w, 'draft');
  const before = [tagsOf(w, w.repo), listing(w.root)];
  for (const args of [
    ['--mirror'],
    ['--mirror', '--atomic'],
    ['--prune', '+refs/tags/*:refs/tags/*'],
    ['--prune', '--tags'],
  ]) {
    const push = fromForge(w, ...args);
    t.match(push, { status: 0, out: /kept 2 tags/ }, args.join(' '));
    t.notMatch(push.out, /peghook: (preview|warning)/, 'a kept preview is not announced again');
    t.strictSame([tagsOf(w, w.repo), listing(w.root)], before);
  }
  t.match(removeTag(w, draft.tag), { status: 0, out: /ok: .*1 removed/ });
  t.strictSame([draft.exists(), tagsOf(w, w.repo)], [false, [MARKER]]);
});

t.test('the marker reaches no clone, and so no forge', async (t) => {
  const w = hostWithPreviews(t);
  w.must(deployBuild(w, 'live'));
  w.must(w.peg('status', ...TO_HOST));
  w.git('fetch', '--tags', 'deploy');
  w.git('push', '--tags', 'origin');
  w.git('clone', '--mirror', w.repo, `${w.dir}/copy`);
  for (const repo of [w.work, w.forge, `${w.dir}/copy`])
    t.notOk(tagsOf(w, repo).includes(MARKER), repo);

  w.commit({ 'index.html': 'by plain git' });
  w.git('push', 'deploy', w.tag({ name: 'preview/x' }));
  const draft = preview(w, 'draft');
  t.match(fromForge(w, '--mirror'), { status: 0, out: /kept 3 tags/ });
  t.equal(w.report('status').previews.length, 2);
  w.must(removeTag(w, draft.tag, 'preview/x'));
  t.strictSame(w.report('status').previews, []);
});

t.test(
  'a tool that deletes what ls-remote lists is known by the build that it deletes',
  async (t) => {
    const w = hostWithPreviews(t);
    w.must(deployBuild(w, 'live'));
    const draft = preview(w, 'draft');
    const listed = w.git('ls-remote', '--tags', '--refs', 'deploy').match(/refs\/tags\/.*/g);
    t.match(removeTag(w, ...listed), { status: 0, out: /kept 2 tags/ });
    t.ok(draft.exists());
  },
);

t.test('the marker deploys nothing, and is there only while it is of use', async (t) => {
  const w = inThePresent(project(t, { config: { tag: 'peg*' } }));
  const hasMarker = () => tagsOf(w, w.repo).includes(MARKER);
  t.notOk(hasMarker());
  w.must(w.peghook(...SITE, ...PREVIEWS));
  w.hostGit('gc', '--prune=now');
  w.hostGit('fsck', '--strict');
  t.match(w.report('status'), { ok: true });
  t.ok(hasMarker());
  w.must(w.peghook(...SITE));
  t.notOk(hasMarker(), 'previews are turned off');

  w.write({ [`refs/tags/${MARKER}.lock`]: '' }, w.repo);
  t.match(w.peghook(...SITE, ...PREVIEWS), { status: 0, out: /warning: could not update the tag/ });
  w.write({ [`refs/tags/${MARKER}.lock`]: null }, w.repo);
  w.must(w.peghook('sync'));
  t.ok(hasMarker());

  w.configure({ 'uploadpack.hideRefs': null });
  t.match(w.peghook('doctor').out, /FAILED +git: .* may remove previews\n.*peghook install/);
  w.must(w.peghook('uninstall'));
  t.notOk(hasMarker());
  t.notMatch(w.hostGit('config', '--list'), /procreceiverefs/);
});

t.test("beside the admin's proc-receive, previews can still be deleted", async (t) => {
  const w = hostWithPreviews(t);
  const draft = preview(w, 'draft');
  w.write({ 'hooks/proc-receive': executable('#!/bin/sh\nexit 1\n') }, w.repo);
  w.must(w.peghook('install', w.repo, w.root));
  w.must(removeTag(w, draft.tag));
  t.strictSame([draft.exists(), tagsOf(w, w.repo)], [false, []]);
});
