/**
 * What the installed hooks run: `hook.cjs <pre-receive|post-receive> <repo.git>`, with git's input,
 * and with the repository's config on descriptor 3. `proc-receive` talks with git, and gets no config.
 */
import fs from 'node:fs';
import { ignoreClosedOutput, reportError, warn } from '../../cli/output.js';
import { parseGitConfig, type GitConfig } from '../../model/git-config.js';
import { parseUpdates } from '../../model/refs.js';
import { fromBytes } from '../../model/text.js';

function readConfig(): GitConfig | undefined {
  const listing = fromBytes(fs.readFileSync(3));
  fs.closeSync(3);
  return listing.endsWith('\0\n') ? parseGitConfig(listing.slice(0, -1)) : undefined;
}

async function main(hook?: string, repo = '.'): Promise<number> {
  if (hook === 'proc-receive') return (await import('./proc-receive.js')).procReceive();
  const updates = parseUpdates(fromBytes(fs.readFileSync(0)));
  const config = readConfig();
  return hook === 'pre-receive'
    ? (await import('./pre-receive.js')).preReceive(repo, updates, config)
    : (await import('./post-receive.js')).postReceive(repo, updates, config);
}

ignoreClosedOutput();
// A pusher who disconnects must not stop the deploy.
process.on('SIGHUP', () => undefined);
if (process.env.PEGHOOK_CA_CERTS) process.env.NODE_EXTRA_CA_CERTS = process.env.PEGHOOK_CA_CERTS;

const [, , hook, repo] = process.argv;
void main(hook, repo)
  .catch((error: unknown) => {
    const code = reportError('peghook', error);
    warn(
      hook === 'post-receive'
        ? 'peghook: failed: the tags are stored; once the cause is gone, run peghook sync on the host'
        : 'peghook: failed: the push could not be checked, so it was refused',
    );
    return code;
  })
  // All work is done, and Linux writes output at once. Winding down would add milliseconds to each push.
  .then((code) => process.exit(code));
