import type { Pending } from '../decide/pending.js';
import type { TreeOutcome } from '../decide/place.js';
import type { Work } from '../model/events.js';
import type { Failure } from '../model/failure.js';
import { explain, Problem } from '../model/problem.js';
import { shortHash } from '../sites/layout.js';
import { liveRulesText } from '../sites/links/rules.js';
import type { SiteSettings } from '../sites/settings.js';
import type { AdminCommand } from '../system/admin-command.js';
import type { PipelineContext } from './context.js';

export { liveRules } from '../sites/links/rules.js';

/** By the URL of a site, a hash of the rules that the server was last told to load. A site with no rules has none. */
type Receipts = Record<string, string | undefined>;

/** The receipt while nobody knows which rules the server has. */
const UNKNOWN = '?';
/** Ends a receipt if a mirror lacked the rules, so that the step runs again once that has them. */
const EARLY = ' early';

export const noReloadStep = (): Problem =>
  new Problem(
    'peghook.reload is not set',
    "have the admin set it to a command that reloads the web server, such as 'sudo systemctl reload nginx', and run peghook sync",
  );

/** Runs `peghook.reload` at least once after each change of a site's rules. */
export class Reload {
  private readonly record;

  constructor(
    private readonly context: PipelineContext,
    private readonly command?: AdminCommand,
  ) {
    this.record = context.records.durable<Receipts>('receipts/reload', context.root.folder);
  }

  /** Call it before the rules change. Otherwise A to B, a crash, a restart of the server, then B to A would leave it at B. */
  voidReceipt(site: SiteSettings): void {
    this.write([site], () => UNKNOWN);
  }

  pending(outcomes: TreeOutcome[]): Pending[] {
    return this.owed(outcomes, true).map(({ tree, url }) => ({ what: 'reload', tree, url }));
  }

  async run(outcomes: TreeOutcome[], isMirrorBehind: boolean): Promise<Work> {
    const owed = this.owed(outcomes, isMirrorBehind);
    const [first] = owed;
    if (!first) return { events: [], failures: [] };
    const { event, error } = (await this.command?.runWith({ tree: first.tree })) ?? {
      error: noReloadStep(),
    };
    if (!error) this.write(owed, (site) => this.hashOf(site)?.concat(isMirrorBehind ? EARLY : ''));
    const failures = owed.flatMap(({ tree, url }): Failure[] =>
      error ? [{ what: 'reload', tree, url, ...explain(error) }] : [],
    );
    return { events: event ? [event] : [], failures };
  }

  private owed(outcomes: TreeOutcome[], takesEarly: boolean): SiteSettings[] {
    const sites = this.context.settings.sites.filter((site) =>
      outcomes.some(({ tree }) => tree === site.tree),
    );
    const receipts = (sites.length > 0 && this.record.read()) || {};
    return sites.filter((site) => {
      const [receipt, hash] = [receipts[site.url], this.hashOf(site)];
      // With no step, an admin who has taken the rules away has no way to say that the server knows.
      if (!hash && !this.command) return false;
      return (takesEarly ? receipt?.replace(EARLY, '') : receipt) !== hash;
    });
  }

  private hashOf(site: SiteSettings): string | undefined {
    const text = liveRulesText(this.context.root, site);
    return text ? shortHash(text) : undefined;
  }

  private write(sites: SiteSettings[], receiptOf: (site: SiteSettings) => string | undefined) {
    const changed = sites.map((site) => [site.url, receiptOf(site)] as const);
    this.record.write({ ...this.record.read(), ...Object.fromEntries(changed) });
  }
}
