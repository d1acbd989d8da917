export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) getOrCreate(groups, keyOf(item), () => []).push(item);
  return groups;
}

export function getOrCreate<K, V>(memory: Map<K, V>, key: K, make: () => V): V {
  if (!memory.has(key)) memory.set(key, make());
  return memory.get(key) as V;
}

/** Shares one attempt among concurrent callers, and forgets it if it fails so that a retry starts afresh. */
export function getOrCreateAsync<K, V>(memory: Map<K, Promise<V>>, key: K, make: () => Promise<V>): Promise<V> {
  return getOrCreate(memory, key, () =>
    make().catch((error: unknown) => {
      memory.delete(key);
      throw error;
    }),
  );
}

export const unique = <T>(items: Iterable<T>): T[] => [...new Set(items)];

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);
