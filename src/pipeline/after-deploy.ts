import type { Pending } from '../decide/pending.js';
import type { TreeChange, TreeOutcome } from '../decide/place.js';
import type { Candidate } from '../model/candidates.js';
import { allOf, type Work } from '../model/events.js';
import { explain } from '../model/problem.js';
import { fileNameFor } from '../model/revision.js';
import { liveIn } from '../model/tree-on-disk.js';
import { anyBelow } from '../root/stage/seal.js';
import type { Staging } from '../root/staging.js';
import type { AdminCommand } from '../system/admin-command.js';
import type { RecordStore } from '../system/records.js';

interface Receipt {
  /** The live revision for which the step last succeeded. */
  done?: string;
  /** Set while the step is owed: what was live before. */
  previous?: string;
}

/** Runs `peghook.afterDeploy` at least once for each live revision. */
export class AfterDeploy {
  constructor(
    private readonly command: AdminCommand,
    private readonly records: RecordStore,
    private readonly staging: Staging,
  ) {}

  pending(outcomes: TreeOutcome[]): Pending[] {
    return this.owed(outcomes).map(({ tree, revision }) => ({
      what: 'afterDeploy',
      tree,
      revision,
    }));
  }

  /** The live revisions for which it has yet to succeed. */
  private owed(outcomes: TreeOutcome[]): Candidate[] {
    return outcomes.flatMap(({ tree, listed: [live] }) =>
      live?.tags && this.receipt(tree).read()?.done !== live.revision
        ? { ...live, tags: live.tags }
        : [],
    );
  }

  /** Call it before the indices change. Otherwise A to B, a crash, then B to A would skip the command. */
  voidReceipts(changes: TreeChange[]): void {
    for (const { tree, before, live } of changes) {
      const previous = liveIn(before);
      if (previous && previous !== live?.revision) this.receipt(tree).write({ previous });
    }
  }

  /** `repair` puts back whatever the command changed in a tree's revisions. */
  async run(outcomes: TreeOutcome[], repair: (tree: string) => Promise<Work>): Promise<Work> {
    const parts: Work[] = [];
    for (const live of this.owed(outcomes)) {
      const { tree, revision, tags } = live;
      const receipt = this.receipt(tree);
      const { done, previous = done } = receipt.read() ?? {};
      const path = this.staging.root.path(tree, revision);
      try {
        const started = await this.staging.clock();
        const { event, error } = await this.command.run(live, path, previous);
        parts.push({ events: [event], failures: [] });
        if (anyBelow(path, ({ ctimeMs }) => ctimeMs >= started)) parts.push(await repair(tree));
        if (error) throw error;
        receipt.write({ done: revision });
      } catch (error) {
        const subject = { what: 'afterDeploy', tag: tags[0].tag, tree, revision } as const;
        parts.push({ events: [], failures: [{ ...subject, ...explain(error) }] });
      }
    }
    return allOf(parts);
  }

  private receipt(tree: string) {
    return this.records.durable<Receipt>(`receipts/${fileNameFor(tree)}`, this.staging.root.folder);
  }
}
