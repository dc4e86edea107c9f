import { spawnSync } from 'node:child_process';

/**
 * Runs the test file again in a `mount` or `net` namespace, which ends with it. Call it before tap
 * is loaded. Gives test options that skip if there can be no such namespace.
 */
export function ownNamespace(kind) {
  const mark = `OWN_${kind.toUpperCase()}`;
  if (process.env[mark]) return {};
  if (spawnSync('unshare', [`--${kind}`, 'true']).status !== 0)
    return { skip: `needs root, and leave to make a ${kind} namespace` };
  const env = { ...process.env, [mark]: '1' };
  const args = [`--${kind}`, process.execPath, ...process.execArgv, process.argv[1]];
  process.exit(spawnSync('unshare', args, { env, stdio: 'inherit' }).status ?? 1);
}
