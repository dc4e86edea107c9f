import { print } from '../../cli/output.js';
import { UsageError } from '../../model/problem.js';
import { caddyConfig } from '../../sites/server/caddy.js';
import { nginxConfig } from '../../sites/server/nginx.js';
import {
  checkOptions,
  virtualHostsFor,
  type ServerOptions,
} from '../../sites/server/virtual-hosts.js';
import { peghookCommand, withHost, type RepoOption } from '../context.js';

const WRITERS = new Map([
  ['nginx', nginxConfig],
  ['caddy', caddyConfig],
]);

export function serverConfig(
  server: string,
  flags: RepoOption & Partial<ServerOptions>,
): Promise<number> {
  const write = WRITERS.get(server);
  if (!write) throw new UsageError(`there is no config for ${server}`, 'name nginx or caddy');
  return withHost(flags, ({ settings, root }) => {
    const options = { ...flags, root: flags.root ?? root.folder };
    checkOptions(options);
    if (settings.sites.length === 0)
      throw new UsageError(
        'this host has no site',
        `add one: ${peghookCommand(flags, 'site https://example.com')}`,
      );
    print(
      '# Written by peghook server-config. Run that again after peghook site; no deploy needs it.',
    );
    for (const line of write(virtualHostsFor(settings.sites, options.root), options)) print(line);
    return Promise.resolve(0);
  });
}
