import t from 'tap';
import { chooseEntries, matchEntries } from '../../src/model/entries.js';
import { parseProjectFile } from '../../src/model/project-file.js';
import { refusalOf } from '../helpers/refusals.js';

const parse = (content) => parseProjectFile(Buffer.from(content), '.pegit.json');
const PATHS = ['a/z.html', 'a/Z.html', 'a/n/a.html', 'a/n/index.html', 'b/x.html.bak', 'c/x.html'];

t.test('the entries that a project file finds', async (t) => {
  const json = '{\r\n  "file": "a/.*\\\\.html|b/x\\\\.html"\r\n}\r\n';
  const inA = { a: 'Z.html', 'a/n': 'index.html' };
  for (const [name, content, expected] of [
    ['in UTF-8', json, inA],
    ['with a BOM', `\ufeff${json}`, inA],
    ['in UTF-16LE', Buffer.from(`\ufeff${json}`, 'utf16le'), inA],
    ['in UTF-16LE, with no BOM', Buffer.from(json, 'utf16le'), inA],
    ['in UTF-16BE', Buffer.from(`\ufeff${json}`, 'utf16le').swap16(), inA],
    ['in UTF-16BE, with no BOM', Buffer.from(json, 'utf16le').swap16(), inA],
    ['with globs', '{"entries": ["**/*.{html,htm}", "!c/**"]}', inA],
    ['with both rules', '{"file": "c/.*", "entries": ["a/**"]}', { ...inA, c: 'x.html' }],
    ['with no rule', '{"remote": "deploy"}', { 'a/n': 'index.html' }],
    ['empty', '\ufeff\r\n', { 'a/n': 'index.html' }],
  ]) {
    const matches = await matchEntries(await parse(content), () => PATHS);
    t.strictSame(Object.fromEntries(chooseEntries(matches)), expected, name);
  }
});

t.test('project files that are refused', async (t) => {
  for (const [content, cause] of [
    ['{\n "file": "a" "b": 1}', /\.pegit\.json, line 2, column 14: comma expected/],
    ['{"file": }', /line 1, column 10: value expected/],
    [Buffer.from('{\n"file": "caf\xe9"}', 'latin1'), /line 2: not valid utf-8/],
    ['[]', /must hold a JSON object/],
    ['{"file": "a)(b"}', /"file": Invalid regular/],
    ['{"remote": 1}', /"remote" must be a string/],
    ['{"entries": "a"}', /"entries" must be a list of globs/],
    ['{"entries": ["!"]}', /"entries" must be a list of globs/],
    [' '.repeat(2 ** 20 + 1), /over 1 MiB/],
  ])
    t.match(await refusalOf(() => parse(content)), cause, cause.source);
});
