/** What `peg` knows of a remote: its tags, its builds, and if it is a peghook host, its report. */
import { REFUSED_REF, Remote } from '../../git/remote.js';
import { BuildStore } from '../../git/build-store.js';
import type { WorkingCopy } from '../../git/working-copy.js';
import { buildIn, BUILDS, emptyCommit, PREVIEWED_BUILDS } from '../../model/builds.js';
import { currentDate } from '../../model/order.js';
import { Problem, UsageError } from '../../model/problem.js';
import { HEADS, REPORT_REF, TAGS } from '../../model/refs.js';
import { fileNameFor, hashOf, type HashName } from '../../model/revision.js';
import { PREVIEW, RETRACTION } from '../../model/tags.js';
import { few, shellWord } from '../../model/text.js';
import { MAX_REPORT, parseReport, type Report } from '../../pipeline/report-format.js';
import { previewedTrees } from '../../sites/settings.js';
import type { RecordStore } from '../../system/records.js';
import { warning } from '../terminal.js';
import { readBuildTags, type BuildTag } from './build-tags.js';

const DAY = 86_400;

export const USE_SHALLOW_CLONE =
  'to go back to it, run peg in a clone that is made with git clone --depth 1';

/** What the remote said when it was last contacted. It is cached for `--fast`, and to spare fetches. */
interface LastContact {
  refs?: [ref: string, id: string][];
  report?: { id: string; value: Report };
  builds: BuildTag[];
  /** For a remote with no report: whether a gate answered, and when it was asked. */
  probe?: { hasGate: boolean; date: number };
}

export class DeployRemote extends Remote {
  private readonly record;
  private readonly lastContact: LastContact;
  private refs?: Map<string, string>;

  constructor(
    private readonly clone: WorkingCopy,
    records: RecordStore,
    name: string,
  ) {
    const { push, readFrom } = clone.urlsOf(name);
    super(clone.git, name, undefined, readFrom);
    // These keys are part of the stored record's checksum.
    const urls = { push, source: readFrom };
    this.record = records.cache<LastContact>(`remotes/${fileNameFor(name)}`, urls);
    this.lastContact = this.record.read() ?? { builds: [] };
    this.refs = this.lastContact.refs && new Map(this.lastContact.refs);
  }

  get report(): Report | undefined {
    return this.lastContact.report?.value;
  }

  get builds(): BuildTag[] {
    return this.lastContact.builds;
  }

  /** Whether it had builds, when last contacted, whose tags were not read. */
  get hasUnreadBuilds(): boolean {
    return this.buildTags().length > this.builds.length;
  }

  /** The names of its tags. Nothing, if it was never contacted. */
  get tags(): Set<string> | undefined {
    const refs = this.refs && [...this.refs.keys()];
    const tags = refs?.filter((ref) => ref.startsWith(TAGS) && !ref.endsWith('^{}'));
    return tags && new Set(tags.map((ref) => ref.slice(TAGS.length)));
  }

  tipOf(branch: string): string | undefined {
    return this.refs?.get(HEADS + branch);
  }

  /** Asks for its refs, and fetches the report if that has changed. */
  async contact(): Promise<void> {
    if (!/[:/]/.test(this.name) && !this.clone.remotes.includes(this.name)) {
      throw new UsageError(
        `this clone has no remote named ${this.name}`,
        `add it: git remote add ${shellWord(this.name)} <the host's URL>`,
      );
    }
    this.refs = await this.list();
    this.lastContact.refs = [...this.refs];
    const id = this.refs.get(REPORT_REF);
    if (!id) this.lastContact.report = undefined;
    else if (id !== this.lastContact.report?.id)
      await this.withStore((store) => this.fetchReport(store));
    this.record.write(this.lastContact);
  }

  /** Fetches the report that a push of `tags` led to. Given the `store` that was pushed from, it needs one connection less. */
  async afterPush(tags: string[], store?: BuildStore): Promise<void> {
    if (!store || !this.report) return this.contact();
    await this.fetchReport(store);
    for (const tag of tags) this.refs?.set(TAGS + tag, '');
    this.record.write({ ...this.lastContact, refs: [...(this.refs ?? [])] });
  }

  /** Reads the tags of its builds that are new to this clone. */
  async readBuilds(): Promise<void> {
    const known = new Map(this.builds.map((build) => [`${build.id} ${build.tag}`, build]));
    const wanted = this.buildTags().map((tag) => {
      return known.get(`${this.refs?.get(TAGS + tag) ?? ''} ${tag}`) ?? tag;
    });
    const unread = wanted.filter((build) => typeof build === 'string');
    const read = unread.length > 0 ? await this.withStore((s) => readBuildTags(s, unread)) : [];
    this.lastContact.builds = [...wanted.filter((build) => typeof build !== 'string'), ...read];
    this.record.write(this.lastContact);
  }

  /** Fetches its branches and, `withTags`, all tags but those of builds. Returns the tags that differ from the clone's. */
  async fetchIntoClone({ withTags }: { withTags: boolean }): Promise<string[]> {
    const builds = this.buildTags();
    const hasBranches = [...(this.refs?.keys() ?? [])].some((ref) => ref.startsWith(HEADS));
    const configured = hasBranches ? this.clone.config.get(`remote.${this.name}.fetch`) : [];
    const refspecs = (configured ?? []).filter((refspec) => refspec !== null);
    if (withTags && (this.tags?.size ?? 0) > builds.length) refspecs.push(`${TAGS}*:${TAGS}*`);
    if (refspecs.length === 0) return [];
    this.checkHash();
    // The pattern also covers a build that has arrived since the refs were listed.
    const retractions = builds.filter((tag) => !buildIn(tag));
    const previews = this.hasPreviews ? [`${PREVIEW}*`] : [`${PREVIEWED_BUILDS}*`];
    return this.fetchCommits([
      ...refspecs,
      ...[`${BUILDS}*`, ...retractions, ...previews].map((t) => `^${TAGS}${t}`),
    ]);
  }

  /**
   * A host that was pushed to from a shallow clone lacks some history. A full clone must get that from its
   * other remotes: if it became shallow, it could no longer merge. Returns the tags that differ.
   */
  async fetchCommits(refspecs: string[], flags: string[] = []): Promise<string[]> {
    const { clone } = this;
    let { clashes, skipped } = await this.fetch(refspecs, flags);
    if (skipped.length === 0) return clashes;
    const isFull = !clone.isShallow && (await clone.objects.find('HEAD')) !== undefined;
    if (isFull) await clone.fetchOthers(this.name);
    ({ clashes, skipped } = await this.fetch(
      refspecs,
      isFull ? flags : [...flags, '--update-shallow'],
    ));
    if (skipped.length > 0) {
      const cause = `${few(skipped)} is left out: neither ${this.label} nor another remote has all its history`;
      warning(cause, USE_SHALLOW_CLONE);
    }
    return clashes;
  }

  /**
   * Whether it has peghook's hooks. An older peghook leaves no report. So `peg` tries an atomic push that
   * every git server refuses, and looks for the gate's lines in the answer. A "no" is cached for a day,
   * unless the answer must be `fresh`.
   */
  async isHost({ fresh = false } = {}): Promise<boolean> {
    if (this.report) return true;
    const { probe } = this.lastContact;
    if (probe && (probe.hasGate || (!fresh && currentDate() - probe.date < DAY)))
      return probe.hasGate;
    const { messages, rejected } = await this.withStore(async (store) => {
      const tree = await store.writeObject('tree', '');
      const refspecs = [`${tree}:${TAGS}${RETRACTION}peg-probe`, `${tree}:${REFUSED_REF}`];
      return store.remote.pushOnce(refspecs, { atomic: true });
    });
    const hasGate = messages.some((line) => line.startsWith('peghook: '));
    if (rejected.size > 0)
      this.record.write(
        Object.assign(this.lastContact, { probe: { hasGate, date: currentDate() } }),
      );
    return hasGate;
  }

  async withStore<Value>(work: (store: BuildStore) => Promise<Value>): Promise<Value> {
    const store = BuildStore.open(this.clone, this, this.hash);
    try {
      return await work(store);
    } finally {
      store.close();
    }
  }

  private get hasPreviews(): boolean {
    return previewedTrees(this.report?.settings.sites ?? []).size > 0;
  }

  get hash(): HashName {
    const [id] = this.refs?.values() ?? [];
    return id ? hashOf(id) : this.clone.hash;
  }

  /** Git cannot pass commits between SHA-1 and SHA-256. Builds are spared: their store takes the remote's hash. */
  checkHash(): void {
    if (this.hash === this.clone.hash) return;
    throw new Problem(
      `${this.label} names its objects by ${this.hash}, and this clone by ${this.clone.hash}, so git cannot pass commits between them`,
      `have the admin install in a new repository with --object-format ${this.clone.hash}; a build (--dir) works with either`,
    );
  }

  /** The tags that are read without entering the clone: deployed builds, and the retractions of builds. */
  private buildTags(): string[] {
    const tags = [...(this.tags ?? [])];
    const commitOf = (tag: string) =>
      this.refs?.get(`${TAGS}${tag}^{}`) ?? this.refs?.get(TAGS + tag);
    const commits = new Set([emptyCommit(this.hash).id, ...tags.filter(buildIn).map(commitOf)]);
    return tags.filter(
      (tag) =>
        (buildIn(tag) !== undefined && !tag.startsWith(PREVIEW)) ||
        (tag.startsWith(RETRACTION) && commits.has(commitOf(tag))),
    );
  }

  private async fetchReport({ remote, objects }: BuildStore): Promise<void> {
    await remote.fetch([`+${REPORT_REF}:${REPORT_REF}`], ['--refmap=', '--no-filter']);
    const id = (await objects.find(REPORT_REF)) ?? '';
    const text = await objects.smallBlob(id, `the report of ${this.label}`, MAX_REPORT);
    this.lastContact.report = { id, value: parseReport(text.toString(), this.label) };
  }
}
