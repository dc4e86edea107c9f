import fs from 'node:fs';
import { resolve } from 'node:path';
import { printJson } from '../../cli/output.js';
import { whileWaiting } from '../../cli/progress.js';
import { withQuestions, type Questions } from '../../cli/questions.js';
import type { Explanation } from '../../model/problem.js';
import { formatProjectFile, PROJECT_FILES } from '../../model/project-file.js';
import { tidyUrl } from '../../sites/address.js';
import { passwordsNamedIn } from '../../sites/options.js';
import { withPegContext, type PegContext } from '../context.js';
import { whatIsLeft } from '../setup/doctor.js';
import { gitUrl, Login, parseServer } from '../setup/login.js';
import { planSetup, type SetupOptions, type SetupPlan } from '../setup/plan.js';
import { StepRunner } from '../setup/run-step.js';
import type { Step } from '../setup/steps.js';
import { speaker } from '../terminal.js';

const changesProject = ({ project }: PegContext, plan: SetupPlan) =>
  formatProjectFile(project) !== formatProjectFile(plan.project);

function showPlan(context: PegContext, host: string, plan: SetupPlan, options: SetupOptions): void {
  const say = speaker(options);
  const { steps, facts, project } = plan;
  if (steps.length === 0) say(`Nothing needs to change on ${host}.`);
  else say(`On ${host} (${facts.system.name}), as ${facts.user}:`, 'bold');
  steps.forEach(({ what, command, needsRoot }, i) => {
    say(`  ${i + 1}. ${what}${needsRoot && facts.rootBy !== 'login' ? ' (needs root)' : ''}`);
    if (options.dryRun && command) say(`       ${command}`, 'cyan');
  });
  if (!changesProject(context, plan)) return;
  say(`Here, in ${PROJECT_FILES[0]}:`, 'bold');
  say(`  Deploy ${project.dir ?? 'the committed files'} to ${project.remote ?? ''}`);
  if (project.dir && !fs.existsSync(resolve(context.repo.top, project.dir)))
    say(`  ${project.dir} is not there yet. If the build writes elsewhere, give --dir.`, 'yellow');
}

/** Gives the steps that are left for an admin: all from the first that needs a root that the login lacks. */
async function carryOut(
  context: PegContext,
  runner: StepRunner,
  plan: SetupPlan,
  options: SetupOptions,
  questions: Questions,
): Promise<Step[]> {
  const { steps } = plan;
  const say = speaker(options);
  const writeProject = () => {
    if (!changesProject(context, plan)) return;
    fs.writeFileSync(`${context.repo.top}/${PROJECT_FILES[0]}`, formatProjectFile(plan.project));
  };
  if (steps.some(({ needsRoot }) => needsRoot)) await runner.prepareSudo(questions);
  const blocked = steps.findIndex((step) => !runner.canRun(step));
  const doable = blocked < 0 ? steps : steps.slice(0, blocked);
  const asked = doable.some(({ name }) => name === 'site') ? passwordsNamedIn(options) : [];
  const passwords: string[] = [];
  for (const { user, flag } of asked) passwords.push(await questions.askNewPassword(user, flag));

  for (const [i, step] of doable.entries()) {
    // Once the site is there, only this file tells a second run that it is this project's.
    if (step.name === 'site') writeProject();
    await whileWaiting(step.what, () => runner.run(step, step.name === 'site' ? passwords : []));
    say(`Step ${i + 1} of ${steps.length} is done.`);
  }
  writeProject();
  return steps.slice(doable.length);
}

async function setUp(
  context: PegContext,
  login: Login,
  url: string,
  options: SetupOptions,
  questions: Questions,
) {
  const say = speaker(options);
  const { host } = login.address;
  const isAsked = !options.yes && !options.dryRun;
  const plan = await planSetup(
    context,
    login,
    url,
    options,
    isAsked && process.stdin.isTTY ? questions : undefined,
  );
  const { steps, project, server } = plan;
  const finish = (left: Explanation[], forAdmin: Step[] = []) => {
    const shown = steps.map((step) => {
      const { name, what, command, needsRoot = false } = step;
      return { name, what, command, needsRoot, done: !options.dryRun && !forAdmin.includes(step) };
    });
    const ok = forAdmin.length === 0;
    if (options.json)
      printJson({ ok, url, server, remote: project.remote, dir: project.dir, steps: shown, left });
    return ok ? 0 : 1;
  };

  showPlan(context, host, plan, options);
  if (options.dryRun) {
    say('Dry run: nothing was changed.');
    return finish(plan.left);
  }
  if (isAsked && (steps.length > 0 || changesProject(context, plan)))
    await questions.confirm('Go ahead?');
  const runner = new StepRunner(login, plan.facts);
  const forAdmin = await carryOut(context, runner, plan, options, questions);
  if (changesProject(context, plan)) say(`Wrote ${PROJECT_FILES[0]}: commit it.`);
  if (forAdmin.length > 0) {
    say(
      `The rest needs root. Have an admin run these lines as root on ${host}, then run this again:`,
      'yellow',
    );
    for (const { command = '' } of forAdmin) say(`  ${command}`);
    return finish(plan.left, forAdmin);
  }

  const left = await whileWaiting(`Checking ${url}`, () => whatIsLeft(runner, plan));
  for (const { cause, cure } of left) {
    say(`Left to do: ${cause}`, 'yellow');
    say(`  ${cure}`);
  }
  say(
    `${url} is set up. To deploy, ${project.dir ? `build ${project.dir}` : 'commit'}, and run: peg deploy`,
    'green',
  );
  return finish(left);
}

export function setup(server: string, siteUrl: string, options: SetupOptions): Promise<number> {
  const [address, url] = [parseServer(server), tidyUrl(siteUrl)];
  // The server stands in as the remote, so that it is reached as git will reach it, and with one login.
  return withPegContext({ remote: gitUrl(address, '/') }, async (context) => {
    const ssh = (await context.remote?.login.sshCommand()) ?? 'ssh';
    return withQuestions((questions) =>
      setUp(context, new Login(address, ssh), url, options, questions),
    );
  });
}
