/** What `deploy`, `rollback` and `retract` share: ask, tag, push, and see it through to the site. */
import { printJson, warn } from '../cli/output.js';
import { affects, withCure } from '../model/failure.js';
import { batches } from '../model/groups.js';
import { dateOf } from '../model/objects.js';
import { dateAfter } from '../model/order.js';
import { explain, Problem } from '../model/problem.js';
import type { Target } from '../model/revision.js';
import { RELEASE, releaseMessage, RETRACTION, revisionMessage, timeStamp } from '../model/tags.js';
import { shellWord } from '../model/text.js';
import type { Author, History } from './author.js';
import { noHook, noRemote, pushTags } from './push.js';
import { confirm, speaker } from './terminal.js';
import { writeSite, type SiteOptions } from './write-site.js';

export interface ReleaseOptions extends SiteOptions {
  yes?: boolean;
  push: boolean;
  sign?: boolean;
}

export interface Change extends Target {
  commit: string;
  retract?: boolean;
  /** A tag of this clone that already does it, and only needs pushing. */
  waiting?: string;
}

type Tagged = Change & { tag: string; message: string; date: string };

/** Each tag is dated after its tree's newest, whatever this machine's clock says. */
async function planTags(
  { repo }: Author,
  { deploys, refused }: History,
  changes: Change[],
): Promise<Tagged[]> {
  const identity = await repo.variable('GIT_COMMITTER_IDENT');
  const taken = new Set([...deploys.map(({ tag }) => tag), ...refused.keys()]);
  return changes.map((change) => {
    const { tree, revision } = change;
    const earlier = deploys.filter(({ targets }) => targets.some((target) => target.tree === tree));
    const seconds = dateAfter(earlier, dateOf(identity) ?? 0);
    const named = (tag: string, message: string) => ({
      ...change,
      tag: change.waiting ?? tag,
      message,
      date: `${seconds} ${identity.slice(-5)}`,
    });
    if (change.retract) return named(RETRACTION + revision, `Retract ${revision}\n`);
    // A revision has one tag of its own. To be live again, it takes a release tag.
    if (!taken.has(revision) && !/[\r\n]/.test(tree))
      return named(revision, revisionMessage(change));
    return named(
      `${RELEASE}${timeStamp(seconds)}-${revision}`,
      releaseMessage(`Make ${revision} live`, change),
    );
  });
}

/** Notes each tag in `made` as it is made, so that a failure can take them back. */
async function makeTags({ repo }: Author, tagged: Tagged[], sign: boolean, made: string[]) {
  // One at a time when signing, which may ask for a passphrase.
  for (const batch of batches(
    tagged.filter(({ waiting }) => !waiting),
    sign ? 1 : 16,
  )) {
    const results = await Promise.allSettled(
      batch.map(async ({ tag, commit, message, date }) => {
        await repo.tag(tag, commit, message, date, sign);
        made.push(tag);
      }),
    );
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }
}

async function tagAndPush(
  author: Author,
  tagged: Tagged[],
  options: ReleaseOptions,
  withBranch: boolean,
) {
  const made: string[] = [];
  try {
    await makeTags(author, tagged, options.sign ?? false, made);
    const tags = tagged.map(({ tag }) => tag);
    return options.push ? await pushTags(author, tags, withBranch, speaker(options)) : undefined;
  } catch (error) {
    await author.repo.deleteTags(made);
    const { cause, cure } = explain(error);
    throw new Problem(`${cause}; the new tags were removed`, cure);
  }
}

/** Throws unless the pushed tags have taken effect on the site. */
async function seeThrough(
  author: Author,
  tagged: Tagged[],
  options: ReleaseOptions,
  answer: string,
) {
  const { remote, project } = author;
  if (answer === 'failed') {
    throw new Problem(
      'the tags are pushed, but the host could not publish them',
      'mend what its lines above name',
    );
  }
  const host = answer === 'none' ? project.host : undefined;
  if (host ?? options.arch) {
    const { ledger } = await writeSite(author, options, host);
    const tags = new Set(tagged.map(({ tag }) => tag));
    const ours = ledger.deploys.filter(({ tag }) => tags.has(tag));
    const failures = ledger.failures.filter(
      (failure) => failure.what === 'mirror' || affects(failure, tags, ours),
    );
    for (const line of failures.flatMap(withCure)) warn(`peg: ${line}`);
    if (failures.length > 0)
      throw new Problem(
        'the tags stand, but the site is not written',
        'mend that, then run peg sync',
      );
  }
  if (answer === 'none' && !host) throw remote ? noHook(remote) : noRemote();

  if (!host) await author.fetch();
  const { plan } = await author.history();
  for (const { tree, revision, retract } of tagged) {
    const live = plan.trees.get(tree)?.kept[0];
    if (retract || live?.revision === revision) continue;
    throw new Problem(
      `${revision} is not live in ${tree}: ${live?.deploy.tag ?? 'a retraction'} came in at the same time, and is newer`,
      `look at peg log; to make yours live, run: peg rollback ${shellWord(tree)} ${revision}`,
    );
  }
}

export async function release(
  author: Author,
  history: History,
  changes: Change[],
  options: ReleaseOptions,
  { question, withBranch = false }: { question: string; withBranch?: boolean },
): Promise<number> {
  const say = speaker(options);
  if (options.push && !options.dryRun && !author.remote && !author.project.host) throw noRemote();
  if (!options.yes && !options.dryRun) await confirm(question);
  const tagged = await planTags(author, history, changes);
  const tags = tagged.map(({ tag, tree, revision, entry, commit }) => ({
    tag,
    tree,
    revision,
    entry,
    commit,
  }));
  const report = { ok: false, pushed: false, published: false, tags };
  try {
    const pushed = options.dryRun
      ? undefined
      : await tagAndPush(author, tagged, options, withBranch);
    for (const { revision, tree, retract } of tagged)
      say(` ${retract ? '-' : '+'} ${revision} -> ${tree}`, 'green');
    if (!pushed)
      say(
        options.dryRun ? 'Dry run: nothing was done.' : 'Not pushed: git push --tags deploys them.',
      );
    else {
      report.pushed = author.remote !== undefined;
      await seeThrough(author, tagged, options, pushed.answer);
      report.published = true;
      if (pushed.late) throw pushed.late;
    }
    report.ok = true;
    return 0;
  } finally {
    if (options.json) printJson(report);
  }
}
