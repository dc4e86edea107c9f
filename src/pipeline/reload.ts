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

interface Receipt {
  /** A hash of the rules that the server was last told to load. It is empty for none, and unset while nobody knows. */
  rules?: string;
  /** Whether a mirror lacked them then, so that the step must run again once that has caught up. */
  wasMirrorBehind?: boolean;
}

/** By the URL of a site. One that has never had rules has no receipt. */
type Receipts = Record<string, Receipt | undefined>;

export const noReloadStep = (): Problem =>
  new Problem(
    'peghook.reload is not set',
    'on the host, as root, run: peghook allow-reload <nginx|caddy>; then run peghook sync',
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
    this.write([site], () => ({}));
  }

  pending(outcomes: TreeOutcome[]): Pending[] {
    return this.owed(outcomes).map(({ tree, url }) => ({ what: 'reload', tree, url }));
  }

  async run(outcomes: TreeOutcome[], isMirrorBehind: boolean): Promise<Work> {
    const owed = this.owed(outcomes, { mirrorsHaveCaughtUp: !isMirrorBehind });
    const [first] = owed;
    if (!first) return { events: [], failures: [] };
    const { event, error } = (await this.command?.runWith({ tree: first.tree })) ?? {
      error: noReloadStep(),
    };
    if (!error)
      this.write(owed, (site) => ({ rules: this.hashOf(site), wasMirrorBehind: isMirrorBehind }));
    const failures = owed.flatMap(({ tree, url }): Failure[] =>
      error ? [{ what: 'reload', tree, url, ...explain(error) }] : [],
    );
    return { events: event ? [event] : [], failures };
  }

  private owed(outcomes: TreeOutcome[], { mirrorsHaveCaughtUp = false } = {}): SiteSettings[] {
    const sites = this.context.settings.sites.filter((site) =>
      outcomes.some(({ tree }) => tree === site.tree),
    );
    const receipts = (sites.length > 0 && this.record.read()) || {};
    return sites.filter((site) => {
      // With no step, an admin who has taken `--rules` away has no way to say that the server knows.
      if (!site.rules && !this.command) return false;
      const { rules, wasMirrorBehind = false } = receipts[site.url] ?? { rules: '' };
      return rules !== this.hashOf(site) || (wasMirrorBehind && mirrorsHaveCaughtUp);
    });
  }

  private hashOf(site: SiteSettings): string {
    const text = liveRulesText(this.context.root, site);
    return text && shortHash(text);
  }

  private write(sites: SiteSettings[], receiptOf: (site: SiteSettings) => Receipt) {
    const changed = sites.map((site) => [site.url, receiptOf(site)] as const);
    this.record.write({ ...this.record.read(), ...Object.fromEntries(changed) });
  }
}
