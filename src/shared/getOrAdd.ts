interface Keyed<K, V> {
  get(key: K): V | undefined
  set(key: K, value: V): unknown
}

/** The key's value in a Map or a WeakMap, which is made first if there is none. */
export const getOrAdd = <K, V extends object>(map: Keyed<K, V>, key: K, make: () => V): V => {
  const known = map.get(key)
  if (known) return known
  const made = make()
  map.set(key, made)
  return made
}
