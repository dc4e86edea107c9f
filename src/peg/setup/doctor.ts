/** Has `peghook doctor` look at the finished server. */
import { setTimeout as sleep } from 'node:timers/promises';
import { Problem, type Explanation } from '../../model/problem.js';
import { lastLines } from '../../model/text.js';
import type { SetupPlan } from './plan.js';
import type { StepRunner } from './run-step.js';
import { peghookOn } from './steps.js';

/** How long Caddy gets to fetch its first certificate. */
const CERTIFICATE_MS = 10_000;

/** Gives what keeps visitors from the site, such as DNS. It throws for any fault of the installation itself. */
async function askDoctor(runner: StepRunner, { facts, repo }: SetupPlan): Promise<Explanation[]> {
  const command = peghookOn(facts, 'doctor', '--allow-empty', '--json', '--repo', repo.path);
  const needsRoot = repo.owner !== facts.user && runner.canRun({ needsRoot: true });
  const { output } = await runner.attempt({ command, needsRoot });
  const json = /^\{$[^]*^\}$/m.exec(output)?.[0] ?? '{}';
  const { checks } = JSON.parse(json) as {
    checks?: ({ name: string; ok: boolean } & Explanation)[];
  };
  if (!checks)
    throw new Problem(
      `peghook doctor failed: ${lastLines(output)}`,
      `on the server, run: ${command}`,
    );
  const faults = checks.filter(({ ok }) => !ok);
  const fault = faults.find(({ name }) => name !== 'sites');
  if (fault) throw new Problem(`on the server, ${fault.cause}`, fault.cure);
  return faults.map(({ cause, cure }) => ({ cause, cure }));
}

export async function whatIsLeft(runner: StepRunner, plan: SetupPlan): Promise<Explanation[]> {
  const awaitsCertificate =
    plan.server === 'caddy' && plan.site.url.startsWith('https:') && plan.steps.length > 0;
  const deadline = Date.now() + (awaitsCertificate ? CERTIFICATE_MS : 0);
  for (;;) {
    const left = await askDoctor(runner, plan);
    if (left.length === 0 || Date.now() >= deadline) return [...plan.left, ...left];
    await sleep(2000);
  }
}
