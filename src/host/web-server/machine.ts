/** Reads what a server's config depends on beside the sites: certificates, and the files that the admin includes. */
import { X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import { isIP } from 'node:net';
import { warn } from '../../cli/output.js';
import { explain, UsageError } from '../../model/problem.js';
import { checkConfigPath } from '../../sites/option-values.js';
import {
  checkBind,
  type Certificate,
  type ServerOptions,
} from '../../sites/server/server-options.js';
import { readIfThere } from '../../system/files.js';

export interface ServerFlags {
  bind?: string;
  root?: string;
  cert?: string[];
  key?: string[];
}

/** Where Debian and Alpine, Fedora, and openSUSE keep the system's certificate authorities. */
const AUTHORITIES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
] as const;

/** A certificate that cannot be read here may be a mirror's, or root's. It is taken to cover every name. */
function certificate(cert: string, key: string): Certificate {
  const bytes = readIfThere(checkConfigPath(cert));
  checkConfigPath(key);
  if (!bytes) {
    warn(`peghook: warning: ${cert} cannot be read here, so it is taken to cover every https name`);
    return { cert, key, covers: () => true };
  }
  let parsed: X509Certificate;
  try {
    parsed = new X509Certificate(bytes);
  } catch {
    throw new UsageError(
      `${cert} is not a certificate`,
      'give one in PEM form, such as fullchain.pem',
    );
  }
  const covers = (host: string) => {
    const name = host.replace('*', 'any-preview').replace(/[[\]]/g, '');
    return (isIP(name) ? parsed.checkIP(name) : parsed.checkHost(name)) !== undefined;
  };
  return { cert, key, covers };
}

function readInclude(path: string): string {
  try {
    return fs.readFileSync(path, 'utf8');
  } catch (error) {
    throw new UsageError(
      `the included file cannot be read: ${explain(error).cause}`,
      'put it back, or run peghook site again without that --include',
    );
  }
}

export function serverOptions({ bind, cert = [], key = [] }: ServerFlags): ServerOptions {
  if (bind !== undefined) checkBind(bind);
  if (cert.length !== key.length)
    throw new UsageError('--cert and --key go together', 'give both files');
  return {
    bind,
    certificates: cert.map((file, i) => certificate(file, key[i] ?? '')),
    authorities: AUTHORITIES.find((file) => fs.existsSync(file)) ?? AUTHORITIES[0],
    readInclude,
  };
}
