import t from 'tap';
import { ciJobIn } from '../../src/model/ci-job.js';

const RUN = {
  GITHUB_ACTOR: 'ann',
  GITHUB_REPOSITORY: 'us/site',
  GITHUB_RUN_ID: '900',
  GITHUB_RUN_NUMBER: '7',
};

t.test('who started the job, and where it is', async (t) => {
  for (const [env, job] of [
    [{ CI: 'true' }, undefined],
    [
      { ...RUN, GITHUB_SERVER_URL: 'https://github.com' },
      {
        name: 'ann',
        email: 'ann@users.noreply.github.com',
        url: 'https://github.com/us/site/actions/runs/900',
      },
    ],
    [
      { ...RUN, GITHUB_SERVER_URL: 'http://forge.example:3000', FORGEJO_ACTIONS: 'true' },
      {
        name: 'ann',
        email: 'ann@users.noreply.forge.example',
        url: 'http://forge.example:3000/us/site/actions/runs/7',
      },
    ],
    [
      {
        GITLAB_USER_NAME: 'Ann A',
        GITLAB_USER_EMAIL: 'a@example.com',
        CI_JOB_URL: 'https://g.example/1',
      },
      { name: 'Ann A', email: 'a@example.com', url: 'https://g.example/1' },
    ],
  ])
    t.strictSame(ciJobIn(env), job);
});
