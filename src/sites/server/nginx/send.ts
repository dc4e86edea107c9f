/** The steps that send an answer: a file, an error page or a redirect. */
import { literalPattern } from '../../assets.js';
import * as answers from '../answers.js';
import type { Lines } from '../block.js';
import { APPLE_FILE, COMPRESSED_TYPES } from '../media-types.js';
import { clear, CODES, goTo, sent, type Site } from './steps.js';
import { when } from './text.js';

const SERVE = ['root /;', 'log_not_found off;', 'open_file_cache off;'];
const serveFile = (file = '$peghook_file') => `rewrite ^ "${file}" break;`;
const compress = (types: string) => [
  'gzip on;',
  'gzip_vary on;',
  'gzip_proxied any;',
  `gzip_types ${types};`,
];
const COMPRESS = compress(COMPRESSED_TYPES.map((type) => `"${type}"`).join(' '));

/** Sends `$peghook_file`. If `live` has moved since that was found, the search starts again. */
export function send({ step, password }: Site): Lines {
  const orElse = { find: '404 =', status: '403' };
  const [cache, type, encoding] = ['Cache-Control', 'Content-Type', 'Content-Encoding'].map(sent);
  return [
    step(
      'send',
      { ...orElse, whole: `${CODES.whole} =`, typed: `${CODES.typed} =` },
      password && clear(answers.CACHE_HEADERS),
      when(`${cache} = ""`, `set ${cache} $peghook_cache;`),
      when(`$peghook_file ~ /${APPLE_FILE.name}$`, `set $peghook_type ${APPLE_FILE.type};`),
      when(`${type} = ""`, `set ${type} $peghook_type;`),
      '# Lengths and ranges are those of the file as it is, and nothing is compressed twice.',
      `set $peghook_whole $http_range${encoding};`,
      when('$request_method = HEAD', 'set $peghook_whole 1;'),
      when(`${type} != ""`, goTo('typed')),
      when('$peghook_whole != ""', goTo('whole')),
      [SERVE, COMPRESS, 'gzip_static on;', serveFile()],
    ),
    step('whole', orElse, [SERVE, 'gzip off;', 'gzip_static off;', serveFile()]),
    step(
      'typed',
      orElse,
      'types {}',
      'default_type "";',
      when('$peghook_whole != ""', 'gzip off;'),
      [SERVE, compress('*'), 'gzip_static off;', serveFile()],
    ),
  ];
}

/** The ending gives the answer its type. Its status stays what it was. */
export const statusText = [
  'rewrite ^ /status.txt;',
  [...answers.STATUS_TEXTS].map(([status, text]) =>
    when(`$status = ${status}`, `return 200 "${text}";`),
  ),
];

/** Sends the rule's page, or else the closest `404.html`. */
export function missing({ step, path, files, cache }: Site): Lines {
  const folders = Array.from({ length: answers.ERROR_PAGE_DEPTH }, (_, i) => `$peghook_${i + 1}`);
  const pattern = answers.foldersPattern(literalPattern(path), (n) => `(?<peghook_${n}>`);
  const pages = [...folders, path].map((folder) => `${files}${folder}/404.html`);
  return step(
    'missing',
    { status: '403 404' },
    `set $peghook_never "${cache.never}";`,
    [SERVE, COMPRESS],
    // This only captures the folders.
    when(`$peghook_path ~ "${pattern}"`),
    ['$peghook_file', ...pages].map((page) => when(`-f "${page}"`, serveFile(page))),
    statusText,
  );
}

/** A redirect with no body, in place of nginx's own page. */
export const moved = ({ step, cache }: Site) =>
  step(
    'moved',
    {},
    clear(answers.FILE_HEADERS),
    `set ${sent('Cache-Control')} "${cache.revalidate}";`,
    ['types {}', 'default_type "";', 'return 200 "";'],
  );
