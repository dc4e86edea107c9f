// Import this first: it runs the test file again in a mount namespace, whose mounts end with it.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { ownNamespace } from './namespaces.js';

export const needsMounts = ownNamespace('mount');

/** Mounts on `folder` until the test ends. */
export function mount(t, folder, ...args) {
  if (!fs.existsSync(folder)) fs.mkdirSync(folder, { recursive: true });
  const { status, stderr } = spawnSync('mount', [...args, folder]);
  if (status !== 0) throw new Error(`mount failed: ${stderr}`);
  let done;
  const unmount = () => (done ??= spawnSync('umount', ['--lazy', folder]));
  t.teardown(unmount);
  return unmount;
}
