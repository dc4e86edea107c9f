/** Which programs the server lacks, and whether `peg setup` knows how to install them. */
import manifest from '../../../package.json' with { type: 'json' };
import { Problem } from '../../model/problem.js';
import type { ServerName } from '../../sites/server/server-options.js';
import type { ServerFacts } from './look.js';

/** The first version of each system whose own git and Node are new enough. */
const KNOWN_SYSTEMS = new Map([
  ['debian', 12],
  ['ubuntu', 24.04],
]);

const LEAST_VERSIONS = { git: '2.36', node: manifest.engines.node.replace('>=', '') };
const PACKAGES = new Map([
  ['node', 'nodejs'],
  ['flock', 'util-linux'],
]);

const versionIn = (text: string) => /\d+\.\d+/.exec(text)?.[0] ?? '0.0';

function checkVersions({ programs, versions }: ServerFacts): void {
  for (const name of ['git', 'node'] as const) {
    const [found, least] = [versionIn(versions[name]), LEAST_VERSIONS[name]];
    if (programs.has(name) && found.localeCompare(least, 'en', { numeric: true }) < 0) {
      throw new Problem(
        `the server's ${programs.get(name) ?? ''} is version ${found}, which is too old`,
        `install ${name} ${least} or later there, and run this again`,
      );
    }
  }
}

/** The Debian packages to install. On another system, it throws unless all is there. */
export function missingPackages(facts: ServerFacts, server: ServerName, owner: string): string[] {
  const { kernel, id, version = Infinity, name } = facts.system;
  if (kernel !== 'Linux')
    throw new Problem(`the server runs ${kernel}`, 'choose a server that runs Linux');
  checkVersions(facts);
  // Only root can reload nginx.
  const needed = [
    'git',
    'node',
    'flock',
    server,
    ...(server === 'nginx' && owner !== 'root' ? ['sudo'] : []),
  ];
  const missing = needed.filter((program) => !facts.programs.has(program));
  if (missing.length === 0) return [];
  const firstKnown = KNOWN_SYSTEMS.get(id);
  if (firstKnown === undefined || version < firstKnown) {
    const least: Record<string, string | undefined> = LEAST_VERSIONS;
    const wanted = missing.map((one) => (least[one] ? `${one} ${least[one]} or later` : one));
    throw new Problem(
      `the server runs ${name}, and peg setup installs packages only on Debian 12, Ubuntu 24.04 and later`,
      `install these there, and run this again: ${wanted.join(', ')}`,
    );
  }
  // Caddy cannot get a certificate without the authorities.
  return [...missing.map((program) => PACKAGES.get(program) ?? program), 'ca-certificates'];
}

/** A new server may still be installing its updates, so apt waits for its lock. */
export const installCommand = (packages: string[]): string =>
  'apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends ' +
  `-o DPkg::Lock::Timeout=300 ${packages.join(' ')}`;
