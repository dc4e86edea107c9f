// Each parser gets valid input with random damage. It may refuse that, but not crash on it.
import fc from 'fast-check';
import t from 'tap';
import { BatchParser } from '../../src/git/cat-file.js';
import { parseGitConfig, parseSettings } from '../../src/model/config.js';
import { parseLfsPointer } from '../../src/model/content.js';
import { parseIndex } from '../../src/model/index-text.js';
import { diffTrees, parseCommit, parseTag, parseTree } from '../../src/model/objects.js';
import { checkPath } from '../../src/model/paths.js';
import { Problem } from '../../src/model/problem.js';
import { parseProjectFile } from '../../src/model/project-file.js';
import { ancestorCounter, parseRefs, parseStatus, parseUpdates } from '../../src/model/refs.js';
import { parseRevisionMessage, parseTrailers, releaseMessage } from '../../src/model/tags.js';
import { fromBytes, printable, toBytes } from '../../src/model/text.js';

const SEEDED = { seed: 20261220, numRuns: 2000 };
const ID = 'a1'.repeat(20);
const bytes = fc.uint8Array({ maxLength: 24 }).map((array) => Buffer.from(array));
const insert = fc.oneof(
  bytes,
  fc
    .constantFrom('\n', '\0', ' ', '\r\n', '"', '\\', '9'.repeat(30), 'null', '[]')
    .map((text) => Buffer.from(text)),
);
const damaged = (sample) =>
  fc
    .array(fc.tuple(fc.nat(sample.length), fc.nat(6), insert), { maxLength: 4 })
    .map((edits) =>
      edits.reduce(
        (body, [at, cut, added]) =>
          Buffer.concat([body.subarray(0, at), added, body.subarray(at + cut)]),
        Buffer.from(sample),
      ),
    );
const asText = (parse) => (body) => parse(fromBytes(body));

const PARSERS = {
  'a tag': [
    parseTag,
    `object ${ID}\ntype commit\ntag x\ntagger A <a@b> 1 +0000\n\nm\n`,
    ({ object, date = 0 }) =>
      /^(\w{40}|\w{64})$/.test(object) && new Date(date * 1000).getTime() >= 0,
  ],
  'a commit': [
    parseCommit,
    `tree ${ID}\ncommitter A <a@b> 1 +0000\n\nm\n`,
    ({ date }) => Number.isFinite(date),
  ],
  'a tree': [
    (body) => parseTree(body, 'sha1'),
    `100644 a\0${'x'.repeat(20)}40000 b\0${'y'.repeat(20)}`,
    (entries) => entries.every(({ name, id }) => /^[^/\0]+$/.test(name) && id.length === 40),
  ],
  "a revision tag's message": [
    asText(parseRevisionMessage),
    'a/b\n\nindex.html\n',
    ({ tree, entry }) => /^[^\n]+$/.test(tree + entry),
  ],
  trailers: [
    asText(parseTrailers),
    'x\n\nTree: a\nEntry: b\nTree: "c"\n',
    (requests) => requests.every(({ tree }) => typeof tree === 'string'),
  ],
  "a hook's input": [
    asText(parseUpdates),
    `${'0'.repeat(40)} ${ID} refs/tags/x\n`,
    (updates) => updates.every(({ after = ID }) => /^[0-9a-f]+$/.test(after)),
  ],
  'git config': [
    asText((text) => parseSettings(parseGitConfig(text))),
    'peghook.keep\n3\0peghook.maxbytes\n2g\0peghook.syslog\0peghook.mirror\nrsync:x\0',
    ({ keep = 0, maxBytes }) => keep >= 0 && maxBytes > 0,
  ],
  '.pegit.json': [
    (body) => parseProjectFile(body, 'x'),
    '{"file": "(a)", "entries": ["b"], "host": "c"}',
    ({ file = '', entries = [] }) =>
      new RegExp(file).source && entries.every((glob) => typeof glob === 'string'),
  ],
  'a list of refs': [
    asText(parseRefs),
    `${ID} a\n${ID} b\n`,
    (refs) => [...refs.values()].every(Boolean),
  ],
  'git status': [
    asText(parseStatus),
    `# branch.oid ${ID}\0? a b\x001 .M N... 1 1 1 ${ID} ${ID} c\0`,
    ({ dirty }) => dirty.every((path) => !path.includes('\0')),
  ],
  'git rev-list': [
    asText((text) => ancestorCounter(text)('d')),
    'a\nb a\nc a\nd b c\n',
    (count) => count >= 0,
  ],
  'an index': [
    asText(parseIndex),
    `${'a'.repeat(32)}/x\n`,
    (lines = new Map()) => [...lines.keys()].every((name) => /^[0-9a-f]{32}$/.test(name)),
  ],
  'an LFS pointer': [
    parseLfsPointer,
    `version https://git-lfs.github.com/spec/v1\noid sha256:${'b'.repeat(64)}\nsize 1\n`,
    (found) => !found || (/^[0-9a-f]{64}$/.test(found.lfs) && Number.isSafeInteger(found.size)),
  ],
  'a path': [
    asText((path) => (checkPath(path), path)),
    'a/.x./b',
    (path) => !/(^|\/)(\.{0,2}|\.git)(\/|$)/i.test(path),
  ],
};

const holds = (t, name, property) => t.resolves(async () => fc.assert(property, SEEDED), name);

for (const [name, [parse, sample, isSound]] of Object.entries(PARSERS)) {
  t.ok(isSound(await parse(Buffer.from(sample))), `${name}: the sample is valid`);
  const survives = async (body) => {
    try {
      return Boolean(isSound(await parse(body)));
    } catch (error) {
      return error instanceof Problem && error.cure.length > 0;
    }
  };
  await holds(t, name, fc.asyncProperty(damaged(sample), survives));
}

const TREE = Buffer.from(
  `100644 a\0${'x'.repeat(20)}40000 b\0${'y'.repeat(20)}120000 c\0${'z'.repeat(20)}`,
);
const outcomeOf = (work) => {
  try {
    return JSON.stringify(work());
  } catch (error) {
    return error.message;
  }
};
const lacking = (one, other) => {
  const known = parseTree(other, 'sha1').map((entry) => JSON.stringify(entry));
  return parseTree(one, 'sha1').filter((entry) => !known.includes(JSON.stringify(entry)));
};
await holds(
  t,
  'a diff of trees agrees with parsing both',
  fc.property(
    damaged(TREE),
    (after) =>
      outcomeOf(() => diffTrees(TREE, after, 'sha1')) ===
      outcomeOf(() => ({ added: lacking(after, TREE), removed: lacking(TREE, after) })),
  ),
);

await holds(
  t,
  'names keep their bytes',
  fc.property(bytes, (name) => toBytes(fromBytes(name)).equals(name)),
);
await holds(
  t,
  'no control is printable',
  fc.property(bytes, (name) => !/[\p{Cc}\p{Cs}]/u.test(printable(fromBytes(name)))),
);

const folderName = bytes.map(fromBytes).filter((name) => name !== '' && !name.includes('/'));
await holds(
  t,
  'trailers carry any name',
  fc.property(folderName, folderName, (tree, entry) => {
    const [request, ...rest] = parseTrailers(releaseMessage('Subject', { tree, entry }));
    return request.tree === tree && request.entry === entry && rest.length === 0;
  }),
);

await holds(
  t,
  "cat-file's output may be cut anywhere",
  fc.property(fc.array(fc.option(bytes)), fc.integer({ min: 1, max: 80 }), (bodies, size) => {
    const parts = bodies.flatMap((body) =>
      body ? [`${ID} blob ${body.length}\n`, body, '\n'] : `${ID} missing\n`,
    );
    const output = Buffer.concat(parts.map((part) => Buffer.from(part)));
    const found = [];
    const parser = new BatchParser(
      () => true,
      (object) => found.push(object?.body),
    );
    for (let at = 0; at < output.length; at += size) parser.push(output.subarray(at, at + size));
    return (
      found.length === bodies.length &&
      bodies.every((body, i) => (body ? body.equals(found[i]) : !found[i]))
    );
  }),
);
