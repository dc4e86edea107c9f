/** The `peghook.*` keys of a repository's git config. */
import { DEFAULT_LIMITS, type Limits } from './content.js';
import { UsageError } from './problem.js';
import type { HashName } from './revision.js';
import { parseSites, urlInKey, type SiteSettings } from '../sites/settings.js';
import { gitOnHost } from './text.js';

/** All values of each key. A key that stands with no `=` has the value null, which means true. */
export type GitConfig = Map<string, (string | null)[]>;

export interface Retention {
  keep?: number;
  keepDays?: number;
}

export interface Settings extends Limits, Retention {
  latestLink: boolean;
  root?: string;
  tag: string[];
  branch: string[];
  allowSubmodule: string[];
  requireSigned: boolean;
  onDrift: 'overwrite' | 'abort';
  check?: string;
  afterDeploy?: string;
  stepTimeout: number;
  mirror: string[];
  syslog: boolean;
  sites: SiteSettings[];
  previewDays: number;
}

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

export function parseSettings(config: GitConfig): Settings {
  const values = (name: string) => config.get(`peghook.${name.toLowerCase()}`) ?? [];
  const text = (name: string) => values(name).at(-1) || undefined;
  const list = (name: string) => values(name).filter((value): value is string => Boolean(value));
  const wrong = (name: string, expected: string, value = values(name).at(-1)) =>
    new UsageError(
      `peghook.${name} is "${value ?? ''}", which is not ${expected}`,
      `correct it, or to remove it, ${gitOnHost('config', '--unset-all', `peghook.${name}`)}`,
    );

  const flag = (name: string) => {
    const value = values(name).at(-1);
    if (value === null || /^(true|yes|on|1)$/i.test(value ?? '')) return true;
    if (/^(false|no|off|0|)$/i.test(value ?? '')) return false;
    throw wrong(name, 'true or false');
  };
  const number = (name: string, least: number) => {
    const value = values(name).at(-1);
    if (value === undefined) return undefined;
    const [, digits, unit = ''] = /^(\d+)([kmg]?)$/.exec(value?.toLowerCase() ?? '') ?? [];
    const result = Number(digits) * 1024 ** ['', 'k', 'm', 'g'].indexOf(unit);
    if (!(result >= least)) throw wrong(name, `a whole number, ${least} or more`);
    return result;
  };

  const onDrift = text('onDrift') ?? 'overwrite';
  if (onDrift !== 'overwrite' && onDrift !== 'abort') throw wrong('onDrift', 'overwrite or abort');
  const badMirror = list('mirror').find((mirror) => !/^(rsync|rclone):[^]/.test(mirror));
  if (badMirror) throw wrong('mirror', 'rsync:<destination> or rclone:<remote:path>', badMirror);

  return {
    root: text('root'),
    tag: list('tag'),
    branch: list('branch').map((branch) => branch.replace(/^refs\/heads\//, '')),
    latestLink: flag('latestLink'),
    allowSubmodule: list('allowSubmodule'),
    requireSigned: flag('requireSigned'),
    maxFiles: number('maxFiles', 1) ?? DEFAULT_LIMITS.maxFiles,
    maxBytes: number('maxBytes', 1) ?? DEFAULT_LIMITS.maxBytes,
    keep: number('keep', 0),
    keepDays: number('keepDays', 0),
    onDrift,
    check: text('check'),
    afterDeploy: text('afterDeploy'),
    // Node's timers overflow at about 25 days.
    stepTimeout: Math.min(number('stepTimeout', 1) ?? 300, 2_000_000),
    mirror: list('mirror'),
    syslog: flag('syslog'),
    sites: parseSites(config),
    previewDays: number('previewDays', 1) ?? 14,
  };
}

export function unknownKeys(config: GitConfig): string[] {
  const known = Object.keys(parseSettings(new Map())).map((key) => `peghook.${key.toLowerCase()}`);
  return [...config.keys()].filter(
    (key) => key.startsWith('peghook.') && !known.includes(key) && !urlInKey(key),
  );
}
