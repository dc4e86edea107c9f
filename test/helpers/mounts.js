// Import this first: it runs the test file again in a mount namespace, whose mounts end with it.
import { spawnSync } from 'node:child_process';

if (!process.env.OWN_MOUNTS && spawnSync('unshare', ['--mount', 'true']).status === 0) {
  const env = { ...process.env, OWN_MOUNTS: '1' };
  const args = ['--mount', process.execPath, process.argv[1]];
  process.exit(spawnSync('unshare', args, { env, stdio: 'inherit' }).status ?? 1);
}

export const needsMounts = process.env.OWN_MOUNTS ? {} : { skip: 'needs root, and leave to mount' };

/** Mounts on `folder` until the test ends. */
export function mount(t, folder, ...args) {
  const { status, stderr } = spawnSync('mount', ['--mkdir', ...args, folder]);
  if (status !== 0) throw new Error(`mount failed: ${stderr}`);
  let done;
  const unmount = () => (done ??= spawnSync('umount', ['--lazy', folder]));
  t.teardown(unmount);
  return unmount;
}
