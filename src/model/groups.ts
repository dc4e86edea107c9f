/** `Map.groupBy`, which needs Node 21. */
export function groupBy<Key, Item>(items: Iterable<Item>, keyOf: (item: Item) => Key) {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

export function* batches<Item>(items: Item[], size: number): Generator<Item[]> {
  for (let at = 0; at < items.length; at += size) yield items.slice(at, at + size);
}

/** The error of each item that failed. */
export type Errors<Item> = Map<Item, unknown>;

/** Acts on one item after another. An item that fails stops no other. */
export async function tryEach<Item>(items: Iterable<Item>, act: (item: Item) => unknown) {
  const errors: Errors<Item> = new Map();
  for (const item of items) {
    try {
      await act(item);
    } catch (error) {
      errors.set(item, error);
    }
  }
  return errors;
}

/** Acts on all items in one call. If that fails, each gets a call of its own, so that only the bad one fails. */
export async function tryTogether<Item>(items: Item[], act: (some: Item[]) => Promise<unknown>) {
  const together = items.length > 1 && (await tryEach([items], act)).size === 0;
  return tryEach(together ? [] : items, (item) => act([item]));
}

/** Like `Promise.all`, but it throws only once all the work has ended, so that nothing is left running. */
export async function allEnded<Work extends readonly unknown[] | []>(
  work: Work,
): Promise<{ -readonly [Key in keyof Work]: Awaited<Work[Key]> }> {
  await Promise.allSettled(work);
  return Promise.all(work);
}
