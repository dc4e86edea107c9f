// Does what a message says, as a person would.
import { link, PROJECT } from './world.js';

/** A PATH that has `peg` and `peghook`. */
export function pathWithCommands(w) {
  const links = ['peg', 'peghook'].map((name) => [name, link(`${PROJECT}/dist/${name}.cjs`)]);
  w.write(Object.fromEntries(links), `${w.dir}/commands`);
  return `${w.dir}/commands:${w.env.PATH}`;
}

/**
 * Runs, in a shell, the command that `pattern` finds in a result's output. `fill` gives what stands for
 * each `<placeholder>`. It runs in the clone, or with `onHost` in the host's repository, and must succeed.
 */
export function follow(w, { out }, pattern, { onHost, fill = {}, env, ...options } = {}) {
  const [command] = pattern.exec(out) ?? [];
  if (!command) throw new Error(`no cure ${pattern} in: ${out}`);
  const values = { remote: 'origin', ...fill };
  const typed = command.replace(/<([^<>]+)>/g, (whole, name) => values[name] ?? whole);
  const result = w.run(['sh', '-ec', typed], {
    cwd: onHost ? w.repo : w.work,
    // The strictest setting that an admin's git may have.
    env: { PATH: pathWithCommands(w), ...(onHost && EXPLICIT), ...env },
    ...options,
  });
  w.must(result);
  return result;
}

const EXPLICIT = {
  GIT_CONFIG_COUNT: '1',
  GIT_CONFIG_KEY_0: 'safe.bareRepository',
  GIT_CONFIG_VALUE_0: 'explicit',
};

/** The cures that have the admin run git. */
export const followOnHost = (w, result) =>
  follow(w, result, /git --git-dir=\. [^;\n]*/, { onHost: true });

/** What `pattern` finds in the output of a command line. */
export function printed(w, line, pattern, options) {
  const { out } = w.run(['sh', '-c', line], { env: { PATH: pathWithCommands(w) }, ...options });
  const [found] = pattern.exec(out) ?? [];
  if (!found) throw new Error(`no cure ${pattern} in: ${out}`);
  return found;
}

/** Runs `line`, then again with the flags that `pattern` finds, and their `value`. That must succeed. */
export const adding = (w, line, pattern, value = '', options) =>
  follow(w, { out: `${line} ${printed(w, line, pattern, options)} ${value}` }, /.*/, options);
