/** What a config needs beside the sites: facts of the machine that the server runs on. */
import { UsageError } from '../../model/problem.js';
import type { Address } from '../address.js';

export const SERVER_NAMES = ['caddy', 'nginx'] as const;
export type ServerName = (typeof SERVER_NAMES)[number];

export interface Certificate {
  cert: string;
  key: string;
  /** `host` may start with `*.`. */
  covers(host: string): boolean;
}

export interface ServerOptions {
  bind?: string;
  certificates: Certificate[];
  /** The file of the system's certificate authorities, by which nginx checks an https backend. */
  authorities: string;
  /** Gives the text of a file that the admin includes. */
  readInclude(path: string): string;
}

export const certificateFor = (
  { isHttps, host }: Address,
  { certificates }: ServerOptions,
): Certificate | undefined => certificates.find((one) => isHttps && one.covers(host));

export function checkBind(bind: string): void {
  if (/^(\d{1,3}(\.\d{1,3}){3}|\[?[0-9a-f]*:[0-9a-f:]+\]?|localhost)$/i.test(bind)) return;
  throw new UsageError(
    `--bind ${bind} is not an address`,
    'give one such as 127.0.0.1 or ::1, with no port',
  );
}

/** Both servers want an IPv6 address in brackets. */
export const bindAddress = (bind: string): string =>
  bind.includes(':') ? `[${bind.replace(/[[\]]/g, '')}]` : bind;
