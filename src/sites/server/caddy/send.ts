/** The steps that send an answer: a redirect, a file or an error page. */
import { literalPattern } from '../../assets.js';
import { REDIRECT_STATUSES } from '../../rules/model.js';
import * as answers from '../answers.js';
import { block, type Lines } from '../block.js';
import type { ServedSite } from '../virtual-hosts.js';
import { FOUND, hasFile, ruleIs, sent, vars, type Site } from './steps.js';
import { sendIfSet } from './text.js';

export function redirect({ cache }: ServedSite): Lines {
  return [
    block('map {vars.peghook_rule} {peghook_status}', '"~^[0-9]+" ${0}'),
    '# To a browser, //example.net is another site.',
    block('map {vars.peghook_target} {peghook_location}', '"~^/[/\\x5c]+(.*)" /${1}', '"~.*" ${0}'),
    `@redirect ${ruleIs(REDIRECT_STATUSES)}`,
    block(
      'route @redirect',
      cache.revalidate !== '' && `header Cache-Control "${cache.revalidate}"`,
      'header Location {peghook_location}',
      'respond "" {peghook_status}',
    ),
  ];
}

/** A missing file falls through to the next line. */
const serveFile = (file: string, ...more: string[]) => [
  `root * "${file}"`,
  block('file_server', 'pass_thru', 'disable_canonical_uris', more),
];

/** Sends the file that was found. If `live` has moved since, an asset is now among the kept ones. */
export function send({ kept, password, cache }: Site): Lines {
  const fromRules = answers.FILE_HEADERS.filter(
    (name) => !password || !answers.CACHE_HEADERS.includes(name),
  );
  return [
    '@found vars peghook_rule file',
    block(
      'route @found',
      cache.revalidate !== '' && 'header Cache-Control {vars.peghook_cache}',
      'header Content-Type {peghook_type}',
      fromRules.map((name) => sendIfSet(name, sent(name))),
      `request_header @${sent('Content-Encoding')} -Accept-Encoding`,
      serveFile('{vars.peghook_file}', 'precompressed br gzip'),
      kept && serveFile(`${kept}{peghook_page}`, 'precompressed br gzip'),
      vars({ file: '' }),
    ),
  ];
}

/** Sends the rule's page, or else the closest `404.html`. */
export function missing({ path, files, cache }: Site): Lines {
  const numbers = Array.from({ length: answers.ERROR_PAGE_DEPTH }, (_, i) => i + 1);
  const folders = numbers.map((n) => `{peghook_${n}}`);
  const pattern = answers.foldersPattern(literalPattern(path), () => '(');
  return [
    block(
      `map {vars.peghook_path} ${folders.join(' ')}`,
      `"~${pattern}" ${numbers.map((n) => `\${${n}}`).join(' ')}`,
    ),
    block(
      '@closest',
      'vars peghook_file ""',
      hasFile(files, ...[...folders, path].map((folder) => `${folder}/404.html`)),
    ),
    `vars @closest peghook_file ${FOUND}`,
    block('map {vars.peghook_rule} {peghook_error}', '~410 410', 'default 404'),
    '@errorPage not vars peghook_file ""',
    block(
      'route @errorPage',
      cache.never !== '' && `header Cache-Control ${cache.never}`,
      'header Content-Type {peghook_type}',
      ['If-None-Match', 'If-Match', 'If-Unmodified-Since', 'Range'].map(
        (name) => `request_header -${name}`,
      ),
      serveFile('{vars.peghook_file}', 'status {peghook_error}'),
    ),
    'error "" {peghook_error}',
  ];
}
