/** Reads from one remote for the length of a command. What it last said is cached, for `--fast` and to spare fetches. */
import { BuildStore } from '../../git/build-store.js';
import { REFUSED_REF } from '../../git/push-output.js';
import { OtherHash, Remote } from '../../git/remote.js';
import { SharedLogin } from '../../git/shared-login.js';
import type { WorkingCopy } from '../../git/working-copy.js';
import type { TagObjects } from '../../model/objects.js';
import { currentDate } from '../../model/order.js';
import { keepRefusal, Refusal, UsageError } from '../../model/problem.js';
import { LIVE_BUILDS_REF, REPORT_REF, TAGS } from '../../model/refs.js';
import { fileNameFor, hashOf, objectId, type HashName } from '../../model/revision.js';
import { RETRACTION } from '../../model/tags.js';
import { shellWord, toBytes } from '../../model/text.js';
import { MAX_REPORT, parseReport, type Report } from '../../pipeline/report-format.js';
import type { RecordStore } from '../../system/records.js';

const DAY = 86_400;

/** The id of each branch and tag, by its whole name. `<tag>^{}` gives a tag's commit. */
export type Refs = ReadonlyMap<string, string>;

interface LastContact {
  hash?: HashName;
  refs?: [ref: string, id: string][];
  /** A report that came in an answer has no id. */
  report?: { id?: string; value: Report };
  /** For a remote with no report: whether a gate answered, and when it was asked. */
  probe?: { hasGate: boolean; date: number };
}

export class Connection extends Remote {
  declare readonly login: SharedLogin;
  private readonly contactRecord;
  private readonly tagsRecord;
  private last: LastContact;
  /** The refs, if this command has listed them. */
  private refs?: Refs;
  private fetchedTags?: Map<string, TagObjects>;
  private readonly stores = new Set<BuildStore>();
  private mainStore?: BuildStore;

  constructor(
    private readonly clone: WorkingCopy,
    records: RecordStore,
    name: string,
  ) {
    const { push, readFrom } = clone.urlsOf(name);
    super(clone.git, name, { readFrom, login: new SharedLogin(clone, readFrom) });
    // These keys are part of the stored record's checksum.
    const urls = { push, source: readFrom };
    this.contactRecord = records.cache<LastContact>(`remotes/${fileNameFor(name)}`, urls);
    this.tagsRecord = records.cache<[string, TagObjects][]>(`tags/${fileNameFor(name)}`, urls);
    this.last = this.contactRecord.read() ?? {};
  }

  /** What it said last, in this command or an earlier one. */
  get lastSaid(): { report?: Report; refs?: Refs } {
    const { report, refs } = this.last;
    return { report: report?.value, refs: this.refs ?? (refs && new Map(refs)) };
  }

  /** A guess, until the remote has been read. */
  get hash(): HashName {
    return this.last.hash ?? this.clone.hash;
  }

  /** Where builds are put together and sent from. */
  get store(): BuildStore {
    if (this.mainStore?.hash !== this.hash) this.mainStore = this.openStore();
    return this.mainStore;
  }

  async readRefs(): Promise<Refs> {
    this.checkName();
    this.refs = await this.list();
    const [id] = this.refs.values();
    const report = this.refs.has(REPORT_REF) ? this.last.report : undefined;
    this.note({ refs: [...this.refs], hash: id ? hashOf(id) : undefined, report });
    return this.refs;
  }

  /** One fetch, unless the refs that were just listed make it needless. `withListings` adds the live builds' lists of files. */
  async readReport({ withListings = false } = {}): Promise<Report | undefined> {
    if (this.refs && this.refs.get(REPORT_REF) === this.last.report?.id)
      return this.lastSaid.report;
    this.checkName();
    // As patterns, they cause no error where the remote lacks them.
    const wanted = [REPORT_REF, ...(withListings ? [LIVE_BUILDS_REF] : [])];
    const refspecs = wanted.map((ref) => `+${ref}*:${ref}*`);
    const fetch = () => this.store.remote.fetch(refspecs, ['--refmap=', '--filter=blob:none']);
    this.store.objects.warmUp();
    await fetch().catch((error: unknown) => {
      if (!(error instanceof OtherHash)) throw error;
      this.last.hash = this.hash === 'sha1' ? 'sha256' : 'sha1';
      return fetch();
    });
    const { objects } = this.store;
    const id = await objects.find(REPORT_REF);
    const text = id && (await objects.smallBlob(id, `the report of ${this.label}`, MAX_REPORT));
    this.note({
      report: text ? { id, value: parseReport(text.toString(), this.label) } : undefined,
    });
    return this.lastSaid.report;
  }

  /** After a push of `tags`, what was listed before is out of date. `report` is that of the host's answer. */
  notePush(tags: string[], report?: Report): void {
    const { refs } = this.last;
    this.refs = undefined;
    this.note({
      refs: refs && [...refs, ...tags.map((tag): [string, string] => [TAGS + tag, ''])],
      ...(report && { report: { value: report } }),
    });
  }

  /** The tag's objects, if the report has them or an earlier command has fetched them. */
  knownTag(name: string): TagObjects | undefined {
    const reported = this.last.report?.value.tagObjects;
    if (reported && Object.hasOwn(reported, name)) return reported[name];
    const objects = (this.fetchedTags ??= new Map(this.tagsRecord.read())).get(name);
    const id = this.refs?.get(TAGS + name);
    if (!objects || !id) return objects;
    // `peghook prune` may have replaced the tag.
    const type = objects.tag === undefined ? 'commit' : 'tag';
    return objectId(this.hash, type, toBytes(objects.tag ?? objects.commit)) === id
      ? objects
      : undefined;
  }

  /** Makes the tags known, by fetching them with none of their content. */
  async fetchTagObjects(names: string[]): Promise<void> {
    if (names.length === 0) return;
    const isStillThere = ([name]: [string, unknown]) => this.refs?.has(TAGS + name) ?? true;
    const known = new Map([...(this.fetchedTags ?? [])].filter(isStillThere));
    const store = await this.storeWithTags(names);
    const ids = await store.tags();
    await Promise.all(
      names.map(async (name) => {
        const objects = await store.objects.tagObjects(ids.get(name) ?? '').catch(keepRefusal);
        if (!(objects instanceof Refusal)) known.set(name, objects);
      }),
    );
    this.fetchedTags = known;
    this.tagsRecord.write([...known]);
  }

  /** A store of their own: once git has a tag without its content, no later fetch brings the content. */
  async storeWithTags(names: string[]): Promise<BuildStore> {
    const store = this.openStore();
    await store.fetchTags(names, 'commits');
    return store;
  }

  /**
   * Whether it has peghook's hooks. An older peghook leaves no report. So `peg` tries an atomic push that
   * every git server refuses, and looks for the gate's lines in the answer. A "no" is cached for a day,
   * unless the answer must be `fresh`.
   */
  async probeForHooks({ fresh = false } = {}): Promise<boolean> {
    const { report, probe } = this.last;
    if (report ?? this.refs?.has(REPORT_REF)) return true;
    if (probe && (probe.hasGate || (!fresh && currentDate() - probe.date < DAY)))
      return probe.hasGate;
    const tree = await this.store.writeObject('tree', '');
    const refspecs = [`${tree}:${TAGS}${RETRACTION}peg-probe`, `${tree}:${REFUSED_REF}`];
    const { messages, rejected } = await this.store.remote.pushOnce(refspecs, { atomic: true });
    const hasGate = messages.some((line) => line.startsWith('peghook: '));
    if (rejected.size > 0) this.note({ probe: { hasGate, date: currentDate() } });
    return hasGate;
  }

  removeStores(): void {
    for (const store of this.stores) store.close();
    this.stores.clear();
  }

  private openStore(): BuildStore {
    const store = BuildStore.open(this.clone, this, this.hash);
    this.stores.add(store);
    return store;
  }

  private checkName(): void {
    if (/[:/]/.test(this.name) || this.clone.remotes.includes(this.name)) return;
    throw new UsageError(
      `this clone has no remote named ${this.name}`,
      `add it: git remote add ${shellWord(this.name)} <the host's URL>`,
    );
  }

  private note(news: LastContact): void {
    this.last = { ...this.last, ...news };
    this.contactRecord.write(this.last);
  }
}
