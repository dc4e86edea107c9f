// npm run bench [-- <workload>...]
import fs from 'node:fs';
import os from 'node:os';
import { run, SCRATCH } from './rig.js';
import { WORKLOADS } from './workloads.js';

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(WORKLOADS);
try {
  if (!names.every((name) => WORKLOADS[name])) {
    console.error(`The workloads are: ${Object.keys(WORKLOADS).join(', ')}`);
    process.exitCode = 2;
  } else {
    const git = run(['git', 'version']).stdout.trim();
    console.log(`${os.cpus().length} × ${os.cpus()[0].model}, Node ${process.version}, ${git}\n`);
    console.log('| Workload | peghook | Compared with | Ratio | Target |\n|---|---|---|---|---|');
    for (const name of names) {
      for await (const [what, ours, theirs, ratio, target, met] of WORKLOADS[name]()) {
        const result = target ? `${target}: ${met ? 'met' : '**missed**'}` : '';
        console.log(`| ${[what, ours, theirs, ratio, result].join(' | ')} |`);
      }
    }
  }
} finally {
  // Only now: ext4 is slow to make files just after many were deleted.
  fs.rmSync(SCRATCH, { recursive: true, force: true });
}
