/** A repository's git config, as git lists it. */
import type { HashName } from './revision.js';

/** All values of each key. A key that stands with no `=` has the value null, which means true. */
export type GitConfig = Map<string, (string | null)[]>;

/** Parses the output of `git config --null --list`. */
export function parseGitConfig(listing: string): GitConfig {
  const config: GitConfig = new Map();
  for (const record of listing.split('\0').filter(Boolean)) {
    const end = record.indexOf('\n');
    const key = end < 0 ? record : record.slice(0, end);
    const values = config.get(key) ?? [];
    values.push(end < 0 ? null : record.slice(end + 1));
    config.set(key, values);
  }
  return config;
}

export const configValue = (config: GitConfig, key: string): string | undefined =>
  config.get(key)?.at(-1) || undefined;

export const hashName = (config: GitConfig): HashName =>
  configValue(config, 'extensions.objectformat') === 'sha256' ? 'sha256' : 'sha1';

/** Whether the members of a group write to the repository, by `core.sharedRepository`. */
export function isShared(config: GitConfig): boolean {
  const value = config.get('core.sharedrepository')?.at(-1);
  return (
    value === null || /^(group|all|world|everybody|true|yes|on|1|2|0\d[67]\d)$/i.test(value ?? '')
  );
}
