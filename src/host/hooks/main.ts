/**
 * What the installed hooks run: `hook.cjs <hook> <repo.git>`, with git's input. `pre-receive` and
 * `post-receive` also get the repository's config, on descriptor 3: see `run_hook` in hooks/common.sh.
 */
import fs from 'node:fs';
import { ignoreClosedOutput, printError, warn } from '../../cli/output.js';
import { parseGitConfig, type GitConfig } from '../../model/git-config.js';
import { parseUpdates } from '../../model/refs.js';
import { fromBytes } from '../../model/text.js';
import { askedRefs } from '../../pipeline/answer.js';

/** The script adds a line break if git has listed the whole config. If not, the hook asks git again. */
function readConfig(): GitConfig | undefined {
  const listing = fromBytes(fs.readFileSync(3));
  fs.closeSync(3);
  return listing.endsWith('\0\n') ? parseGitConfig(listing.slice(0, -1)) : undefined;
}

async function main(hook?: string, repo = '.'): Promise<number> {
  if (hook === 'proc-receive') return (await import('./proc-receive.js')).procReceive();
  const updates = parseUpdates(fromBytes(fs.readFileSync(0)));
  const config = readConfig();
  if (hook !== 'pre-receive')
    return (await import('./post-receive.js')).postReceive(repo, updates, config);
  const asked = askedRefs(updates);
  return asked
    ? (await import('./ask.js')).answer(repo, asked, config)
    : (await import('./pre-receive.js')).preReceive(repo, updates, config);
}

ignoreClosedOutput();
// A pusher who disconnects must not stop the deploy.
process.on('SIGHUP', () => undefined);
// The script hid this from Node's start-up. The admin's commands may need it.
if (process.env.PEGHOOK_CA_CERTS) process.env.NODE_EXTRA_CA_CERTS = process.env.PEGHOOK_CA_CERTS;

const [, , hook, repo] = process.argv;
void main(hook, repo)
  .catch((error: unknown) => {
    const code = printError('peghook', error);
    warn(
      hook === 'post-receive'
        ? 'peghook: failed: the tags are stored; once the cause is gone, run peghook sync on the host'
        : 'peghook: failed: the push could not be checked, so it was refused',
    );
    return code;
  })
  // Exiting at once spares each push Node's clean-up. No output is lost: on Linux it is written synchronously.
  .then((code) => process.exit(code));
