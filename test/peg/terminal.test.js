// What a person sees, on a terminal of 80 columns.
import t from 'tap';
import { PEG, siteProject } from '../helpers/authors.js';
import { needs } from '../helpers/needs.js';

/** The lines that stay on the screen. `raw` is all that was written. */
function onTerminal(w, line) {
  const command = `stty cols 80 rows 24; ${PEG.join(' ')} ${line}`;
  const env = { NO_COLOR: '1', GIT_PAGER: 'cat' };
  const { status, stdout: raw } = w.run(['script', '-qec', command, '/dev/null'], { env });
  // eslint-disable-next-line no-control-regex
  const screen = raw.replaceAll('\r\n', '\n').replace(/[^\n]*\r\x1b\[K/g, '');
  return { status, raw, screen };
}

t.test('one site', needs('script'), async (t) => {
  const w = siteProject(t);
  w.commit({ '.pegit.json': '{"remote": "deploy", "dir": "dist"}' });
  const peg = (line, page) => {
    if (page) w.write({ 'dist/index.html': page.repeat(2000) });
    const result = onTerminal(w, line);
    const tooLong = result.screen
      .split('\n')
      .filter((one) => one.replace('\t', ' '.repeat(8)).length > 80);
    return { ...result, tooLong };
  };
  const short = (at = 0) => w.index('.')[at].slice(16, 24);
  const shows = (result, screen) => t.has(result, { status: 0, screen, tooLong: [] });

  peg('deploy -y', 'A');
  w.configure({ check: 'sleep 0.6' });
  const deploy = peg('deploy -y', 'B');
  w.configure({ check: null });
  shows(
    deploy,
    `dist goes to https://example.com\n  0 added, 1 changed, 0 removed; 2 kB to send\nDeployed ${short()}.\nhttps://example.com\n`,
  );
  t.match(deploy.raw, /\(\d+ s\) Waiting for deploy to publish/);
  shows(peg('deploy'), 'Nothing to deploy: dist is live on deploy.\nhttps://example.com\n');
  t.match(
    peg('status').screen,
    new RegExp(
      `^Current deployments:\n\tdeployed \\(a build\\)  https://example.com\n\t  live: ${short()}, 1 day ago, by Author <author@example.com>\n`,
    ),
  );
  t.match(peg('log').screen, `\n    ${short(1)} -- index.html\n`);
  t.match(
    peg(`rollback -y ${short(1)}`).screen,
    new RegExp(
      `^Back to ${short()}, made from \\w{12} \\(Change\\)\nRolled back to ${short()}.\nhttps://example.com\n$`,
    ),
  );
  t.match(
    peg('deploy -y --name pr-1', 'C').screen,
    /\nPreviewed\. To make it live: peg promote pr-1\nhttps:\/\/pr-1\.p\.example\.com\n$/,
  );
  t.match(
    peg('promote -y pr-1 --verbose').screen,
    /\[deploy\] remote: peghook: ok.*\nPromoted \w{8}\.\n/,
  );

  w.configure({ afterDeploy: 'echo no purge; false' });
  t.match(
    peg('deploy -y', 'D'),
    { status: 0, screen: /peghook: .*no purge[^]*Deployed/ },
    "the host's warnings",
  );
  w.configure({ check: 'echo broken link; false' });
  t.match(
    peg('deploy -y', 'E'),
    { status: 1, screen: /peghook: .*broken link[^]*peg: the tags are pushed, but/ },
    'its failures',
  );
  w.configure({ maxBytes: 10 });
  t.match(
    peg('deploy -y', 'F'),
    { status: 1, screen: /peghook: refused[^]*peg: deploy refused the push/ },
    'and its refusals',
  );
});
