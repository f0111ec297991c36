/**
 * A record whose keys stay in the order of the entries. A plain object lists names such as "2024" first, so a Proxy
 * stands in where that would change the order.
 */
export const orderedRecord = <A>(entries: ReadonlyArray<readonly [string, A]>): Record<string, A> => {
  const record = Object.fromEntries(entries)
  const names = entries.map(([name]) => name)
  if (Object.keys(record).every((key, index) => key === names[index])) return record
  return new Proxy(record, {
    ownKeys: () => [...new Set([...names.filter((name) => Object.hasOwn(record, name)), ...Reflect.ownKeys(record)])],
  })
}
