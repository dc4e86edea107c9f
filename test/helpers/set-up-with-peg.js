// A script: sets a bare Debian up with the program $PEG, deploys, and prints what is served as JSON.
// It is apart from its test, which needs the npm registry and so cannot give up the machine's network.
import { Debian, needsDebian } from './bare-debian.js';
import { BUILD, SITE, visit } from './set-up-site.js';

async function servedPage() {
  const teardowns = [];
  try {
    const server = await Debian.boot({ teardown: (step) => teardowns.unshift(step) });
    const w = server.project(BUILD);
    w.must(w.run([process.env.PEG, 'setup', 'root@127.0.0.1', SITE, '--yes']));
    w.must(w.run([process.env.PEG, 'deploy', '--yes']));
    return (await visit('/')).body;
  } finally {
    for (const step of teardowns) await step();
  }
}

console.log(JSON.stringify(needsDebian.skip ? needsDebian : { page: await servedPage() }));
