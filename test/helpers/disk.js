import { createHash } from 'node:crypto';
import fs from 'node:fs';

/** Every path below `top` but the staging area, with its stats. Names keep their bytes as latin1. */
export function* walk(top, path = '') {
  const at = (name) => Buffer.concat([Buffer.from(`${top}/`), Buffer.from(name, 'latin1')]);
  for (const name of fs.readdirSync(at(path), 'latin1').sort()) {
    if (name === '.peghook') continue;
    const file = at(path + name);
    const stats = fs.lstatSync(file);
    yield { path: Buffer.from(path + name, 'latin1').toString(), file, stats };
    if (stats.isDirectory()) yield* walk(top, `${path}${name}/`);
  }
}

/** Lines of git mode, blob id and path, sorted by path. An empty folder gets a line too. */
export function listing(top, hash = 'sha1') {
  const rows = [];
  for (const { path, file, stats } of fs.existsSync(top) ? walk(top) : []) {
    if (stats.isDirectory()) {
      if (fs.readdirSync(file).length === 0) rows.push(['040000', 'empty', path]);
      continue;
    }
    const bytes = stats.isSymbolicLink() ? fs.readlinkSync(file, 'buffer') : fs.readFileSync(file);
    const id = createHash(hash).update(`blob ${bytes.length}\0`).update(bytes).digest('hex');
    rows.push([
      stats.isSymbolicLink() ? '120000' : stats.mode & 0o100 ? '100755' : '100644',
      id,
      path,
    ]);
  }
  return rows
    .sort((a, b) => Buffer.compare(Buffer.from(a[2]), Buffer.from(b[2])))
    .map((row) => row.join('\t'));
}

export const paths = (top) => listing(top).map((line) => line.split('\t').slice(2).join('\t'));

/** What git holds at `tree-ish`, in the form of `listing`. */
export const gitListing = (world, treeish) =>
  world
    .git('ls-tree', '-r', '-z', treeish)
    .split('\0')
    .filter(Boolean)
    .map((line) => line.replace(' blob ', '\t'));

/** Differs if any file below `top` was rewritten, even with the same bytes. */
export const fingerprint = (top) =>
  [...walk(top)].map(({ path, stats }) =>
    stats.isDirectory()
      ? path
      : `${path} ${stats.ino} ${stats.mode} ${stats.size} ${stats.mtimeMs}`,
  );

export const inode = (path) => fs.lstatSync(path).ino;

/** Edits a published file in place, and puts its mode and its times back to the nanosecond. */
export function tamper(world, path, text) {
  const { mode } = fs.statSync(path);
  const stamp = `${world.dir}/stamp`;
  world.must(world.run(['touch', '-r', path, stamp]));
  fs.chmodSync(path, 0o644);
  fs.writeFileSync(path, text);
  fs.chmodSync(path, mode);
  world.must(world.run(['touch', '-r', stamp, path]));
}
