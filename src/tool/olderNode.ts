/** `stagecraft new` runs on the system's Node, before the project has brought its own. Node 20 lacks this alone. */
const groupBy = <K, T>(items: Iterable<T>, toKey: (item: T, index: number) => K): Map<K, Array<T>> => {
  const groups = new Map<K, Array<T>>()
  for (const [index, item] of [...items].entries()) {
    const key = toKey(item, index)
    groups.set(key, [...(groups.get(key) ?? []), item])
  }
  return groups
}

if (!Object.hasOwn(Map, "groupBy")) Object.assign(Map, { groupBy })
