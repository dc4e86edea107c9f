// Each parser gets valid input with random damage. It may refuse that with a cure. If it does not,
// its result must be what the input says, which each check here works out on its own.
import fc from 'fast-check';
import t from 'tap';
import { BatchParser } from '../../src/git/cat-file.js';
import { parseGitConfig } from '../../src/model/git-config.js';
import { parseSettings } from '../../src/pipeline/settings.js';
import { parseLfsPointer } from '../../src/model/content.js';
import { parseIndex } from '../../src/model/index-text.js';
import { diffTrees, parseCommit, parseTag, parseTree } from '../../src/model/objects.js';
import { checkPath, tidy } from '../../src/model/paths.js';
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

const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);
const header = (text, key) =>
  text
    .split('\n\n')[0]
    .split('\n')
    .find((line) => line.startsWith(`${key} `))
    ?.slice(key.length + 1);
const message = (text) => text.split('\n\n').slice(1).join('\n\n');
function dateIn(person = '') {
  const [, digits] = /(?:^|>) (\d+)[^>]*$/.exec(person) ?? [];
  return digits && Math.min(Number(digits), 8e12);
}
const starting = (text, pattern) => text.split('\n').filter((line) => pattern.test(line));
const ZEROS = /^0+$/;

/** For each: the parser, a valid input, and whether a result is right for an input. */
const PARSERS = {
  'a tag': [
    parseTag,
    `object ${ID}\ntype commit\ntag x\ntagger A <a@b> 1 +0000\n\nm\n`,
    (tag, text) =>
      same(tag, {
        object: /^([0-9a-f]{40}|[0-9a-f]{64})$/.exec(header(text, 'object'))[0],
        name: header(text, 'tag') ?? '',
        tagger: header(text, 'tagger') || undefined,
        date: dateIn(header(text, 'tagger')),
        message: message(text),
      }),
  ],
  'a commit': [
    parseCommit,
    `tree ${ID}\nparent ${ID}\ncommitter A <a@b> 1 +0000\n\nm\n`,
    (commit, text) =>
      same(commit, {
        tree: header(text, 'tree'),
        date: dateIn(header(text, 'committer')) ?? 0,
        subject: message(text).split('\n')[0],
        parents: text.split('\n\n')[0].match(/(?<=(?:^|\n)parent )[^\n]*/g) ?? [],
      }),
  ],
  'a tree': [
    (body) => parseTree(body, 'sha1'),
    `100644 a\0${'x'.repeat(20)}40000 b\0${'y'.repeat(20)}`,
    (entries, text) => {
      const raw = [
        ...toBytes(text)
          .toString('latin1')
          .matchAll(/[^ \0]+ ([^/\0]+)\0([^]{20})/gy),
      ];
      const bytesOf = (part) => Buffer.from(part, 'latin1');
      return same(
        entries.map(({ name, id }) => [name, id]),
        raw.map(([, name, id]) => [fromBytes(bytesOf(name)), bytesOf(id).toString('hex')]),
      );
    },
  ],
  "a revision tag's message": [
    asText(parseRevisionMessage),
    'a/b\n\nindex.html\n',
    ({ tree, entry }, text) =>
      same(
        [tree, entry],
        text
          .split(/[\r\n]+/)
          .filter(Boolean)
          .map(tidy),
      ),
  ],
  trailers: [
    asText(parseTrailers),
    'x\n\nTree: a\nEntry: b\nTree: "c"\n',
    (requests, text) =>
      requests.length === starting(text, /^tree:/i).length &&
      requests.filter(({ entry }) => entry).length === starting(text, /^entry:/i).length &&
      starting(text, /^tree:/i).every(
        (line, i) => line.includes('\\') || line.includes(requests[i].tree),
      ),
  ],
  "a hook's input": [
    asText(parseUpdates),
    `${'0'.repeat(40)} ${ID} refs/tags/x\n`,
    (updates, text) =>
      same(
        updates.map(({ before = '', after = '', ref }) => [before, after, ref]),
        text
          .split(/\r?\n/)
          .filter(Boolean)
          .map((line) =>
            line.split(' ').map((word, i) => (i < 2 ? word.replace(ZEROS, '') : word)),
          ),
      ),
  ],
  'git config': [
    asText((text) => parseSettings(parseGitConfig(text))),
    'peghook.keep\n3\0peghook.maxbytes\n2g\0peghook.syslog\0peghook.mirror\nrsync:x\0',
    ({ keep, mirror }, text) => {
      const values = (key) =>
        text
          .split('\0')
          .flatMap(
            (one) => (one.startsWith(`peghook.${key}\n`) && one.slice(key.length + 9)) || [],
          );
      const [, digits, unit] = /^(\d+)(.?)$/.exec(values('keep').at(-1)) ?? [];
      const factor = { '': 1, k: 2 ** 10, m: 2 ** 20, g: 2 ** 30 }[unit?.toLowerCase()];
      return keep === (digits && digits * factor) && same(mirror, values('mirror'));
    },
  ],
  '.pegit.json': [
    (body) => parseProjectFile(body, 'x'),
    '{"file": "(a)", "entries": ["b"], "host": "c"}',
    ({ file, entries, host }, text) => {
      const plain = JSON.parse(text);
      return same(
        [file, entries, host],
        [plain.file || undefined, plain.entries, plain.host || undefined],
      );
    },
  ],
  'a list of refs': [
    asText(parseRefs),
    `${ID} a\n${ID} b\n`,
    (refs, text) =>
      same(
        [...refs],
        [
          ...new Map(
            starting(text, /^[^ ]+ /).map((line) =>
              /^([^ ]+) ([^]*)/.exec(line).slice(1).reverse(),
            ),
          ),
        ],
      ),
  ],
  'git status': [
    asText(parseStatus),
    `# branch.oid ${ID}\0? a b\x001 .M N... 1 1 1 ${ID} ${ID} c\0`,
    ({ dirty }, text) => {
      const records = text.split('\0').filter((record) => /^[1u?]( |$)/.test(record));
      const pathIn = (record) => record.replace(/^(\?|1( [^ ]*){0,7}|u( [^ ]*){0,9}) ?|\/$/g, '');
      return same(dirty, records.map(pathIn));
    },
  ],
  'an index': [
    asText(parseIndex),
    `${'a'.repeat(32)}/x\n`,
    (lines, text) => {
      const all = starting(text, /[^]/);
      const isIndex = all.length > 0 && all.every((line) => /^[0-9a-f]{32}\/[^]/.test(line));
      return same(lines && [...lines].map((pair) => pair.join('/')), isIndex ? all : undefined);
    },
  ],
  'an LFS pointer': [
    parseLfsPointer,
    `version https://git-lfs.github.com/spec/v1\noid sha256:${'b'.repeat(64)}\nsize 1\n`,
    (found, text) => {
      const [version, oid, size, ...rest] = text.replace(/[\s]+$/, '').split(/\r?\n/);
      const isPointer =
        version === 'version https://git-lfs.github.com/spec/v1' &&
        /^oid sha256:[0-9a-f]{64}$/.test(oid) &&
        /^size \d{1,15}$/.test(size) &&
        rest.length === 0;
      return same(
        found,
        isPointer ? { lfs: oid.slice(11), size: Number(size.slice(5)) } : undefined,
      );
    },
  ],
  'a path': [
    asText(checkPath),
    'a/.x./b',
    (_, path) => !/(^|\/)(\.{0,2}|\.git)(\/|$)|\0/i.test(path),
  ],
};

const holds = (t, name, property) => t.resolves(async () => fc.assert(property, SEEDED), name);

for (const [name, [parse, sample, isRight]] of Object.entries(PARSERS)) {
  let checked = 0;
  const isRightOrRefused = async (body) => {
    let result;
    try {
      result = await parse(body);
    } catch (error) {
      return error instanceof Problem && error.cure.length > 0 && fromBytes(body) !== sample;
    }
    if (fromBytes(body) !== sample) checked++;
    return isRight(result, fromBytes(body));
  };
  await holds(t, name, fc.asyncProperty(damaged(sample), isRightOrRefused));
  t.ok(checked >= 20, `${name}: ${checked} damaged inputs gave a result to check`);
}

await holds(
  t,
  "a commit's ancestors are counted as a plain search counts them",
  fc.property(fc.array(fc.array(fc.nat(), { maxLength: 3 }), { minLength: 1 }), (picks) => {
    const parents = picks.map((some, i) => [...new Set(i > 0 ? some.map((n) => n % i) : [])]);
    const above = (i) => parents[i].flatMap((parent) => [parent, ...above(parent)]);
    const count = ancestorCounter(parents.map((some, i) => [i, ...some].join(' ')).join('\n'));
    return parents.every((_, i) => count(String(i)) === new Set(above(i)).size);
  }),
);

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
