/** Reads a site's password from the admin, and hashes it. */
import { createInterface } from 'node:readline';
import { hash } from 'bcryptjs';
import { UsageError } from '../model/problem.js';
import { checkUser } from '../sites/option-values.js';

/** nginx computes the hash anew for every request. Each step up doubles the time, which at 8 is about 12 ms. */
const COST = 8;
/** bcrypt ignores the rest. */
const MAX_BYTES = 72;

function checkPassword(password: string | undefined, flag: string): string {
  if (!password) {
    throw new UsageError(
      `no password was given for ${flag}`,
      'type it, or pass it as a line of standard input',
    );
  }
  if (Buffer.byteLength(password) <= MAX_BYTES && !/\p{Cc}/u.test(password)) return password;
  throw new UsageError(
    `the password is over ${MAX_BYTES} bytes, or has a control character`,
    'choose another',
  );
}

/** Gives `user:hash` for each of `users`, by its flag. A terminal shows nothing of what is typed, so it is asked twice. */
export async function askForPasswords(users: Map<string, string>): Promise<Map<string, string>> {
  const lines = new Map<string, string>();
  if (users.size === 0) return lines;
  for (const user of users.values()) checkUser(user);
  const { isTTY } = process.stdin;
  const reader = createInterface({ input: process.stdin, terminal: isTTY, historySize: 0 });
  const typed: AsyncIterator<string, undefined> = reader[Symbol.asyncIterator]();
  const ask = async (question: string) => {
    if (isTTY) process.stderr.write(`${question}: `);
    const { value } = await typed.next();
    if (isTTY) process.stderr.write('\n');
    return value?.replace(/^\ufeff/, '');
  };
  try {
    for (const [flag, user] of users) {
      const password = checkPassword(await ask(`Password of ${user}, for ${flag}`), flag);
      if (isTTY && password !== (await ask('Once more')))
        throw new UsageError('the two passwords differ', 'try again');
      lines.set(flag, `${user}:${await hash(password, COST)}`);
    }
    return lines;
  } finally {
    reader.close();
  }
}
