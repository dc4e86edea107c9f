import fs from 'node:fs';
import { homedir } from 'node:os';
import { ciKeyLine, hasCiKey, parsePublicKey } from '../../model/ci-key.js';
import { Problem } from '../../model/problem.js';
import { readIfThere, writeFlushed } from '../../system/files.js';
import { userName } from '../account.js';
import { withHost, type RepoOption } from '../context.js';
import { reinstall } from '../doctor/shared.js';
import { programFolder } from '../install/hook-files.js';
import { say } from '../run/messages.js';

export function ciKey(text: string, options: RepoOption): Promise<number> {
  const key = parsePublicKey(text, 'the argument');
  return withHost(options, (host) => {
    const { folder } = host.repo;
    if (!fs.existsSync(`${programFolder(folder)}/hooks/ci-shell`))
      throw new Problem(`${folder} has an older peghook`, reinstall(host));
    const file = `${homedir()}/.ssh/authorized_keys`;
    const old = readIfThere(file)?.toString() ?? '';
    if (!hasCiKey(old, folder, key)) {
      fs.mkdirSync(`${homedir()}/.ssh`, { recursive: true, mode: 0o700 });
      const lineBreak = old === '' || old.endsWith('\n') ? '' : '\n';
      writeFlushed(file, `${lineBreak}${ciKeyLine(folder, key)}\n`, { flag: 'a', mode: 0o600 });
    }
    say(
      `as ${userName()}, the key can deploy to ${folder}, and do nothing else; its line is in ${file}`,
    );
    return Promise.resolve(0);
  });
}
