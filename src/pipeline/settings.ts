/** The `peghook.*` keys of a repository's git config. */
import type { Retention } from '../decide/retention.js';
import { DEFAULT_LIMITS, type Limits } from '../model/content.js';
import type { GitConfig } from '../model/git-config.js';
import { UsageError } from '../model/problem.js';
import { releaseMatcher, tagKind } from '../model/tags.js';
import { gitOnHost } from '../model/text.js';
import { parseSites, urlInKey } from '../sites/config.js';
import { previewedTrees, type SiteSettings } from '../sites/settings.js';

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
  reload?: string;
  stepTimeout: number;
  mirror: string[];
  syslog: boolean;
  sites: SiteSettings[];
  previewDays: number;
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
    reload: text('reload'),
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

/** Tells which tags are deploy tags under these settings. */
export async function deployTagMatcher({ tag, sites }: Settings) {
  const isRelease = await releaseMatcher(tag, previewedTrees(sites).size > 0);
  return (name: string): boolean => tagKind(name, isRelease) !== undefined;
}
