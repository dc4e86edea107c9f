/** What `deploy`, `rollback` and `retract` share: ask, tag, push, and see it through to the site. */
import { printJson, warn } from '../cli/output.js';
import { openJudge } from '../deploy/judge/open.js';
import { verdictOn } from '../deploy/plan/verdict.js';
import { withCure } from '../model/failure.js';
import { groupBy } from '../model/groups.js';
import { explain, Problem } from '../model/problem.js';
import { shellWord } from '../model/text.js';
import type { Author, History } from './author.js';
import { makeTags, planTags, type Change, type Tagged } from './make-tags.js';
import { noHook, noRemote, pushTags, type HookAnswer } from './push.js';
import { confirm, speaker } from './terminal.js';
import { noteUnpublished } from './unfinished.js';
import { setupFor, writeSite, type SiteOptions } from './write-site.js';

export interface ReleaseOptions extends SiteOptions {
  yes?: boolean;
  push: boolean;
  sign?: boolean;
}

/** Makes the gate's content checks here, where no gate may see the tags in time. Limits are the host's. */
async function checkLocally(author: Author, tagged: Tagged[]): Promise<void> {
  const { judge, store } = openJudge(setupFor(author));
  const claims = tagged.filter(({ retract }) => !retract);
  try {
    for (const [commit, group] of groupBy(claims, (claim) => claim.commit)) {
      const { errors } = await judge.judge(commit, group, { fetch: false, unlimited: true });
      for (const error of errors.values()) throw error;
    }
  } finally {
    store.close();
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
    // With no remote, only a later peg can take these tags to the site.
    if (!author.remote) noteUnpublished(author, tags, 'none');
    return options.push ? await pushTags(author, tags, withBranch, speaker(options)) : undefined;
  } catch (error) {
    await author.repo.deleteTags(made);
    const { cause, cure } = explain(error);
    throw new Problem(made.length > 0 ? `${cause}; the new tags were removed` : cause, cure);
  }
}

/** Throws unless the pushed tags are published, by the hook or from here. */
async function publish(
  author: Author,
  tags: Set<string>,
  options: ReleaseOptions,
  answer: HookAnswer,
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
    const { result } = await writeSite(author, options, host);
    const { own, others } = verdictOn(tags, result);
    const failures = [...own, ...others.filter(({ what }) => what === 'mirror')];
    for (const line of failures.flatMap(withCure)) warn(`peg: ${line}`);
    if (failures.length > 0)
      throw new Problem(
        'the tags stand, but the site is not written',
        'mend that, then run peg sync',
      );
  }
  if (answer === 'none' && !host) throw remote ? noHook(remote) : noRemote();
  if (!host) await author.fetch();
}

/** Throws if somebody else's deploy has overtaken ours. */
async function checkLive(author: Author, tagged: Tagged[]): Promise<void> {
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

export function nothingToDo(options: ReleaseOptions, message: string): number {
  speaker(options)(message);
  if (options.json) printJson({ ok: true, pushed: false, published: false, tags: [] });
  return 0;
}

export async function release(
  author: Author,
  history: History,
  changes: Change[],
  options: ReleaseOptions,
  { question, withBranch = false }: { question: string; withBranch?: boolean },
): Promise<number> {
  const say = speaker(options);
  const pushes = options.push && !options.dryRun;
  if (pushes && !author.remote && !author.project.host) throw noRemote();
  const tagged = await planTags(author, history, changes);
  if (!pushes || author.project.host) await checkLocally(author, tagged);
  if (!options.yes && !options.dryRun) await confirm(question);

  const names = tagged.map(({ tag }) => tag);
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
    for (const { revision, tree, retract } of pushed?.answer === 'failed' ? [] : tagged) {
      say(` ${retract ? '-' : '+'} ${revision} -> ${tree}`, 'green');
    }
    if (pushed) {
      report.pushed = author.remote !== undefined;
      noteUnpublished(author, names, pushed.answer);
      await publish(author, new Set(names), options, pushed.answer);
      noteUnpublished(author, names);
      report.published = true;
      await checkLive(author, tagged);
      if (pushed.late) throw pushed.late;
    } else
      say(
        options.dryRun ? 'Dry run: nothing was done.' : 'Not pushed: git push --tags deploys them.',
      );
    report.ok = true;
    return 0;
  } catch (error) {
    Object.assign(report, explain(error));
    throw error;
  } finally {
    if (options.json) printJson(report);
  }
}
