import { ciJobIn } from '../model/ci-job.js';
import { UsageError } from '../model/problem.js';
import { lastLines } from '../model/text.js';
import { Repository } from './repository.js';

/** A repository in which `peg` makes tags, with the author's identity and keys: a `WorkingCopy` or a `BuildStore`. */
export class AuthorRepository extends Repository {
  /** `Name <address> <seconds> <zone>`, as git would put it in a tag now. In a CI job that sets none, it is who started the job. */
  async identity(): Promise<string> {
    const job = ciJobIn(process.env);
    // Without useConfigOnly, git would make a name up from the runner's user and host.
    const configured = ['-c', 'user.useConfigOnly=true', 'var', 'GIT_COMMITTER_IDENT'];
    if (job && !(await this.git.attempt(configured)).ok) this.tagAs(job.name, job.email);
    const { ok, stdout, stderr } = await this.git.attempt(['var', 'GIT_COMMITTER_IDENT']);
    if (ok) return stdout.trim();
    throw new UsageError(
      `git cannot tell who is tagging (${lastLines(stderr, 1)})`,
      'set user.name and user.email with git config',
    );
  }

  protected tagAs(name: string, email: string): void {
    Object.assign(this.git.env, { GIT_COMMITTER_NAME: name, GIT_COMMITTER_EMAIL: email });
  }

  /** `date` is in git's own form: seconds and a zone. */
  async tag(name: string, commit: string, message: string, date: string, sign: boolean) {
    const args = ['tag', sign ? '--sign' : '--annotate', '--cleanup=verbatim', '--file=-'];
    const env = { GIT_COMMITTER_DATE: `@${date}` };
    await this.git.run([...args, '--', name, commit], { input: message, env });
  }

  async deleteTags(names: string[]): Promise<void> {
    if (names.length > 0) await this.git.run(['tag', '--delete', '--', ...names]);
  }

  /** Each tag in a format of `git for-each-ref`, by name. */
  async formatTags(format: string): Promise<Map<string, string>> {
    // The author's format may print newlines, so a random mark separates the tags.
    const mark = `<${Math.random()}>`;
    const args = ['for-each-ref', `--format=${mark}%(refname:lstrip=2) ${format}`, 'refs/tags/'];
    const { ok, stdout, stderr } = await this.git.attempt(args);
    if (!ok) throw new UsageError(`bad format: ${lastLines(stderr)}`, 'see git help for-each-ref');
    const records = stdout.split(mark).slice(1);
    return new Map(
      records.map((r) => [r.slice(0, r.indexOf(' ')), r.slice(r.indexOf(' ') + 1, -1)]),
    );
  }

  /** The patch for one folder. With no `from` it starts from nothing; with no `to` it ends at the working tree. */
  diff(folder: string, from?: string, to?: string): Promise<string> {
    return this.runDiff(['--no-color', '--no-ext-diff'], folder, from, to);
  }

  protected async runDiff(flags: string[], folder: string, from?: string, to?: string) {
    from ??= (await this.git.run(['hash-object', '-t', 'tree', '--stdin'])).trim();
    const args = ['diff', ...flags, from, ...(to ? [to] : []), '--', folder];
    return this.git.run(args, { env: { GIT_LITERAL_PATHSPECS: '1' } });
  }
}
