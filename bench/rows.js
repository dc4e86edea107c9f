// What the workloads share: their files, taking turns, and the rows of the table.
import { median, text } from './rig.js';

export const range = (count) => Array.from({ length: count }, (_, i) => i);
export const ms = (value) => `${Math.round(value)} ms`;
export const times = (value) => `${value.toFixed(2)}×`;

/** Folders of 100 files. Round n changes one file in each: 1%, spread as widely as can be. */
export const pathOf = (tree, i) =>
  i === 0 ? `${tree}/index.html` : `${tree}/d${Math.floor(i / 100)}/f${i % 100}.js`;
export const site = (tree, files, size) => range(files).map((i) => [pathOf(tree, i), text(size)]);
export const change = (tree, files, size, round) =>
  range(Math.ceil(files / 100)).map((i) => [pathOf(tree, i * 100 + round + 1), text(size)]);

/** Pushes each round's refs to every host in turn, and returns each host's median. */
export function race(hosts, rounds, nextRefs, measure = (host, refs) => host.push(refs)) {
  const results = range(rounds).map((round) => {
    const refs = nextRefs(round);
    const order = round % 2 ? hosts.toReversed() : hosts;
    return new Map(order.map((host) => [host, measure(host, refs)]));
  });
  return hosts.map((host) => median(results.map((result) => result.get(host))));
}

/** A row that says how many times faster peghook is. `least` is the target, if there is one. */
export const faster = (what, ours, theirs, least, name = 'archive hook') => [
  what,
  ms(ours),
  `${name}, ${ms(theirs)}`,
  `${times(theirs / ours)} faster`,
  least && `${least}× faster`,
  theirs / ours >= least,
];

/** A row that says how many times as long peghook takes. `most` is the target, if there is one. */
export const within = (what, ours, name, theirs, most) => [
  what,
  ms(ours),
  `${name}, ${ms(theirs)}`,
  times(ours / theirs),
  most && `at most ${most}×`,
  most && ours / theirs <= most,
];

export const memoryRow = (many, few) => [
  "Node's peak memory for them",
  `${Math.round(many)} MB`,
  `10,000 files, ${Math.round(few)} MB`,
  times(many / few),
  'under 300 MB',
  many < 300,
];
