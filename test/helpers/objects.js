// Git objects that git's own commands would not make.

/** Writes a tree object from [mode, name, id], with none of git's checks. */
export function rawTree(w, entries) {
  const parts = entries.flatMap(([mode, name, id]) => [
    Buffer.from(`${mode} ${name}\0`),
    Buffer.from(id, 'hex'),
  ]);
  return w.gitWith(
    Buffer.concat(parts),
    'hash-object',
    '-t',
    'tree',
    '--literally',
    '-w',
    '--stdin',
  );
}

export const blob = (w, text = '') => w.gitWith(text, 'hash-object', '-w', '--stdin');

export const page = (w) => ['100644', 'index.html', blob(w)];

export const tagTree = (w, entries, message) =>
  w.tag({ at: w.git('commit-tree', '-m', 'Raw', rawTree(w, entries)), message });

/** A release whose one tree, `s`, holds an entry and `entries`, in git's order. */
export const tagSite = (w, entries) => tagTree(w, [['40000', 's', rawTree(w, entries)]]);

/** `width` to the power of `depth` copies of `leaf`. */
export function bomb(w, width, depth, leaf = ['100644', blob(w)], pad = 1) {
  for (let level = 0; level < depth; level++) {
    const names = Array.from({ length: width }, (_, i) => String(i).padStart(pad, '0'));
    leaf = [
      '40000',
      rawTree(
        w,
        names.map((name) => [leaf[0], name, leaf[1]]),
      ),
    ];
  }
  return leaf[1];
}
