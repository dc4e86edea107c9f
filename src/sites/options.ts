/**
 * The options of a site, as one table. The flags of `peghook site`, the keys of the git config, the
 * JSON and the report all come from it, so a new option needs only a new row.
 */
import { checkTreePath, tidy } from '../model/paths.js';
import { keepRefusal, UsageError } from '../model/problem.js';
import { shellWord } from '../model/text.js';
import { isPlainPath, parseAddress, tidyUrl } from './address.js';
import { globPattern } from './assets.js';

interface Row {
  /** The flag's name in camel case. It is the key in JSON, and ends the config's `peghook.<url>.<key>`. */
  key: string;
  flag: string;
  help: string;
  /** Whether the flag may be given several times. */
  repeats?: boolean;
  /**
   * Checks the texts that the flag or the config gave, and makes the value for settings and JSON. With no
   * texts, it gives the default. A value may end up in a web server's config, so it must be safe there.
   */
  parse(texts: string[]): string | string[] | boolean | undefined;
  /** Whether the value may enter the report, which anybody who can fetch may read. */
  inReport: boolean;
}

/** Refuses a wrong text, and gives a right one in its plain form. */
type Check = (text: string) => string;

/** As in git's own config, the last value counts. */
const oneValue = <Default>(check: Check, byDefault: Default) => ({
  parse: (texts: string[]) => texts.slice(-1).map(check)[0] ?? byDefault,
});
const manyValues = (check: Check) => ({
  repeats: true,
  parse: (texts: string[]) => texts.map(check),
});
const onOrOff = { parse: (texts: string[]) => /^(true|yes|on|1)$/i.test(texts.at(-1) ?? '') };

function checkTree(text: string): string {
  const tree = tidy(text);
  try {
    checkTreePath(tree);
  } catch (error) {
    throw new UsageError(
      keepRefusal(error).message,
      'name the tree by its path, such as docs, or . for the top',
    );
  }
  return tree;
}

function checkImmutableFolder(text: string): string {
  const folder = tidy(text).replace(/^\//, '');
  if (isPlainPath(`/${folder}`)) return folder;
  throw new UsageError(
    `the immutable folder "${folder}" is not a plain path`,
    'name a folder of the tree with letters, digits and . _ ~ @ + -, such as assets',
  );
}

function checkAssetGlob(glob: string): string {
  globPattern(glob);
  return glob;
}

const TABLE = [
  {
    key: 'tree',
    flag: '--tree <path>',
    help: 'the tree (default: .)',
    ...oneValue(checkTree, '.'),
    inReport: true,
  },
  {
    key: 'spa',
    flag: '--spa',
    help: 'answer a missing page with the entry',
    ...onOrOff,
    inReport: true,
  },
  {
    key: 'immutable',
    flag: '--immutable <folder>',
    help: 'also cache this folder for a year',
    ...manyValues(checkImmutableFolder),
    inReport: true,
  },
  {
    key: 'assets',
    flag: '--assets <glob>',
    help: 'also keep these files for open pages',
    ...manyValues(checkAssetGlob),
    inReport: true,
  },
  {
    key: 'previews',
    flag: '--previews <url>',
    help: "serve previews at names such as 'https://*.preview.example.com'",
    ...oneValue((url) => parseAddress(url, true).origin, undefined),
    inReport: true,
  },
] as const satisfies Row[];

export type SiteOptions = {
  [Option in (typeof TABLE)[number] as Option['key']]: ReturnType<Option['parse']>;
};
type SiteOption = Row & { key: keyof SiteOptions };
type Site = { url: string } & SiteOptions;

export const SITE_OPTIONS: readonly SiteOption[] = TABLE;

/** A value as the texts that `parse` would make it from. An option that is off or unset has none. */
export const textsOf = (value: ReturnType<Row['parse']>): string[] =>
  value === false ? [] : [value ?? []].flat().map(String);

/**
 * Checks a site's URL and options. The result has its single values first, and then its lists. Keep
 * that order: a mirror's receipt holds a hash of this JSON.
 */
export function makeSite(url: string, textsFor: (option: SiteOption) => string[]): Site {
  const values = [
    ...SITE_OPTIONS.filter(({ repeats }) => !repeats),
    ...SITE_OPTIONS.filter(({ repeats }) => repeats),
  ].map((option) => [option.key, option.parse(textsFor(option))]);
  return { url: tidyUrl(url), ...(Object.fromEntries(values) as SiteOptions) };
}

/** The site as pushers may see it. An option that may not enter the report has its default. */
export function reportedSite(site: Site): Site {
  const hidden = SITE_OPTIONS.filter(({ inReport }) => !inReport);
  return { ...site, ...Object.fromEntries(hidden.map((option) => [option.key, option.parse([])])) };
}

/** What `peghook site` takes to make this site, quoted for a shell. */
export function siteArguments(site: Site): string {
  const words = SITE_OPTIONS.flatMap(({ key, flag }) => {
    const [name = flag, takesValue] = flag.split(' ');
    return textsOf(site[key]).flatMap((text) => (takesValue ? [name, text] : name));
  });
  return [site.url, ...words].map(shellWord).join(' ');
}
