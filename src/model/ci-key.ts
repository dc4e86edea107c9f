/** A CI key: a line of `authorized_keys` with which a key can reach one repository, and nothing else. */
import { UsageError } from './problem.js';
import { shellWord } from './text.js';

export interface PublicKey {
  /** Its type, its data and its comment, as in a `.pub` file. */
  text: string;
  /** The part in base64, which tells one key from another. */
  data: string;
}

const PUBLIC_KEY =
  /^((?:ssh|ecdsa|sk)-[\w@.-]+) +(AAAA[A-Za-z\d+/]{40,3000}={0,2})(?: +(\P{Cc}*))?$/u;

/** `source` says where the text is from. The text itself is never shown, since it may be a private key. */
export function parsePublicKey(text: string, source: string): PublicKey {
  const [, type, data, comment = ''] = PUBLIC_KEY.exec(text.trim()) ?? [];
  if (type && data) return { text: `${type} ${data} ${comment}`.trim(), data };
  throw new UsageError(
    `${source} is ${text.includes('PRIVATE KEY') ? 'a private key' : 'not one public SSH key'}`,
    "give the .pub file's key; to make a pair, run: ssh-keygen -t ed25519 -N '' -f deploy-key",
  );
}

/** sshd then runs `hooks/ci-shell`, whatever the client asks for. */
function optionsFor(repo: string): string {
  const command = shellWord(`${repo}/peghook/program/hooks/ci-shell`);
  return `restrict,command="${command.replaceAll('"', '\\"')}"`;
}

export const ciKeyLine = (repo: string, key: PublicKey): string =>
  `${optionsFor(repo)} ${key.text}`;

/** Whether `authorized_keys` has it for `repo`. It throws if the key has other rights, since sshd takes a key's first line. */
export function hasCiKey(authorizedKeys: string, repo: string, key: PublicKey): boolean {
  const line = authorizedKeys
    .split('\n')
    .find((one) => !one.trimStart().startsWith('#') && one.includes(key.data));
  if (line === undefined) return false;
  if (line.startsWith(optionsFor(repo))) return true;
  throw new UsageError(
    'that key can log in already, with other rights than to deploy this site',
    'make a new key for this job, or take the old line out of ~/.ssh/authorized_keys on the server',
  );
}
