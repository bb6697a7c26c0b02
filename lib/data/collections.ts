/** The items of `after` that `before` does not account for, one for one. The last of equal items are the new ones. */
export function surplus<T>(before: readonly T[], after: readonly T[], key: (item: T) => string): T[] {
  if (before.length === 0 || after.length === 0) return [...after];
  const counts = new Map<string, number>();
  for (const item of before) {
    const name = key(item);
    counts.set(name, (counts.get(name) ?? 0) + 1);
  }
  return after.filter((item) => {
    const name = key(item);
    const left = counts.get(name) ?? 0;
    if (left > 0) counts.set(name, left - 1);
    return left === 0;
  });
}

/** The value under `key`, which `create` supplies the first time. */
export function obtain<K, V>(
  map: { get(key: K): V | undefined; set(key: K, value: V): unknown },
  key: K,
  create: () => NoInfer<V>,
): V {
  let value = map.get(key);
  if (value === undefined) map.set(key, (value = create()));
  return value;
}

export function groupBy<T, K>(items: Iterable<T>, key: (item: T) => K): Map<K, [T, ...T[]]> {
  const groups = new Map<K, [T, ...T[]]>();
  for (const item of items) {
    const name = key(item);
    const group = groups.get(name);
    if (group) group.push(item);
    else groups.set(name, [item]);
  }
  return groups;
}

export const distinct = <T>(items: Iterable<T>): T[] => [...new Set(items)];

/** The first item of each key. */
export function distinctBy<T>(items: Iterable<T>, key: (item: T) => string): T[] {
  const firsts = new Map<string, T>();
  for (const item of items) {
    const name = key(item);
    if (!firsts.has(name)) firsts.set(name, item);
  }
  return [...firsts.values()];
}

export function* chunksOf<T>(items: readonly T[], size: number): Generator<T[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}

export const halves = <T>(items: readonly T[]): T[][] => [...chunksOf(items, Math.ceil(items.length / 2))];

/** For options that take one item or a list of them. */
export const listOf = <T>(value: T | readonly T[] | undefined): readonly T[] =>
  value === undefined ? [] : Array.isArray(value) ? value : [value as T];
