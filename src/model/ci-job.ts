/** What a CI service says of the job that `peg` runs in. */
export interface CiJob {
  /** Who started it. */
  name: string;
  email: string;
  url?: string;
}

/** Forgejo and Gitea set GitHub's variables too. */
export function ciJobIn(env: Record<string, string | undefined>): CiJob | undefined {
  const { GITHUB_ACTOR: actor, GITHUB_SERVER_URL: server, GITHUB_REPOSITORY: repo } = env;
  if (actor) {
    // In Forgejo's links, a run goes by its number.
    const run =
      (env.FORGEJO_ACTIONS ?? env.GITEA_ACTIONS) ? env.GITHUB_RUN_NUMBER : env.GITHUB_RUN_ID;
    const url = server && repo && run ? `${server}/${repo}/actions/runs/${run}` : undefined;
    const host = server?.replace(/^https?:\/\/|[:/].*/g, '') ?? 'localhost';
    return { name: actor, email: `${actor}@users.noreply.${host}`, url };
  }
  const name = env.GITLAB_USER_NAME ?? env.GITLAB_USER_LOGIN;
  return name ? { name, email: env.GITLAB_USER_EMAIL ?? '', url: env.CI_JOB_URL } : undefined;
}
