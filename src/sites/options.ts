/**
 * The options of a site, as one table. The flags of `peghook site`, the keys of the git config, the
 * JSON and the report all come from it, so a new option needs only a new row.
 */
import { shellWord } from '../model/text.js';
import { parseAddress, tidyUrl } from './address.js';
import * as check from './option-values.js';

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
  /** Whether the flag takes a user's name, and the config holds that with the hash of a password. */
  isPassword?: boolean;
  /** Whether the value may enter the report, which anybody who can fetch may read. */
  inReport: boolean;
}

/** Refuses a wrong text, and gives a right one in its plain form. */
type Check = (text: string) => string;

/** As in git's own config, the last value counts. */
const oneValue = <Default>(checkOne: Check, byDefault: Default) => ({
  parse: (texts: string[]) => texts.slice(-1).map(checkOne)[0] ?? byDefault,
});
/** Of the values that have one `subjectOf`, such as two for one header, the last counts. */
const manyValues = (checkOne: Check, subjectOf = (value: string) => value) => ({
  repeats: true,
  parse: (texts: string[]) => [
    ...new Map(texts.map(checkOne).map((value) => [subjectOf(value), value])).values(),
  ],
});
const onOrOff = { parse: (texts: string[]) => /^(true|yes|on|1)$/i.test(texts.at(-1) ?? '') };

/** With no texts it has no value, so that a site without such options has the JSON that it always had. */
const ifGiven = <Kind extends Pick<Row, 'parse'>>(kind: Kind) => ({
  ...kind,
  parse: (texts: string[]) =>
    texts.length > 0 ? (kind.parse(texts) as ReturnType<Kind['parse']>) : undefined,
});

const password = {
  ...oneValue(check.checkPasswordLine, undefined),
  isPassword: true,
  inReport: false,
};

const TABLE = [
  {
    key: 'tree',
    flag: '--tree <path>',
    help: 'the tree (default: .)',
    ...oneValue(check.checkTree, '.'),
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
    ...manyValues(check.checkImmutableFolder),
    inReport: true,
  },
  {
    key: 'assets',
    flag: '--assets <glob>',
    help: 'also keep these files for open pages',
    ...manyValues(check.checkAssetGlob),
    inReport: true,
  },
  {
    key: 'previews',
    flag: '--previews <url>',
    help: "serve previews at names such as 'https://*.preview.example.com'",
    ...oneValue((url) => parseAddress(url, true).origin, undefined),
    inReport: true,
  },
  {
    key: 'alias',
    flag: '--alias <host name>',
    help: 'redirect this name to the site',
    ...ifGiven(manyValues(check.checkAlias)),
    inReport: true,
  },
  {
    key: 'header',
    flag: '--header <name: value>',
    help: 'send this header with every answer',
    ...ifGiven(manyValues(check.checkHeader, (line) => line.replace(/:.*/, '').toLowerCase())),
    inReport: true,
  },
  {
    key: 'proxy',
    flag: '--proxy <path=url>',
    help: 'pass this path, and all below it, to a backend',
    ...ifGiven(manyValues(check.checkProxy, (text) => check.parseProxy(text).path)),
    inReport: false,
  },
  {
    key: 'password',
    flag: '--password <user>',
    help: 'ask visitors for a password, which is read from the terminal or standard input',
    ...password,
  },
  {
    key: 'previewPassword',
    flag: '--preview-password <user>',
    help: 'the same, for previews alone',
    ...password,
  },
  {
    key: 'include',
    flag: '--include <file>',
    help: "put this file's directives in the site's block",
    ...ifGiven(manyValues(check.checkConfigPath)),
    inReport: false,
  },
  {
    key: 'rules',
    flag: '--rules',
    help: "apply the live revision's _redirects and _headers",
    ...ifGiven(onOrOff),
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

/** The site as the admin is shown it: of a password, only the user's name. */
export function shownSite(site: Site): Site {
  const users = SITE_OPTIONS.filter(({ isPassword }) => isPassword).map(({ key }) => [
    key,
    textsOf(site[key])[0]?.replace(/:.*/, ''),
  ]);
  return { ...site, ...(Object.fromEntries(users) as Partial<SiteOptions>) };
}

/** The flags that ask for a password, in the order in which they are asked for. */
export const passwordsNamedIn = (flags: Partial<SiteOptions>) =>
  SITE_OPTIONS.filter(({ isPassword }) => isPassword).flatMap(({ key, flag }) =>
    textsOf(flags[key]).map((user) => {
      check.checkUser(user);
      return { key, flag: flag.replace(/ .*/, ''), user };
    }),
  );

/** The flags of `peghook site` that give these options, as words. */
export const siteFlags = (options: Partial<SiteOptions>): string[] =>
  SITE_OPTIONS.flatMap(({ key, flag }) => {
    const [name = flag, takesValue] = flag.split(' ');
    return textsOf(options[key]).flatMap((text) => (takesValue ? [name, text] : name));
  });

/** What `peghook site` takes to make this site, quoted for a shell. */
export const siteArguments = (site: Site): string =>
  [site.url, ...siteFlags(shownSite(site))].map(shellWord).join(' ');
