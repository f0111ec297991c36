/** A map that forgets what was used longest ago, once it holds `capacity` entries. */
export class Lru<V> {
  readonly #entries = new Map<string, V>()
  // One iterator for all evictions: a new one would walk past every slot that was emptied before.
  #oldest: Iterator<string> | undefined
  readonly #capacity: number

  constructor(capacity: number) {
    this.#capacity = capacity
  }

  get(key: string): V | undefined {
    const value = this.#entries.get(key)
    return value === undefined ? undefined : this.set(key, value)
  }

  set(key: string, value: V): V {
    // An iterator that stands still would keep every table that the map has outgrown.
    if (this.#entries.delete(key)) this.#oldest = undefined
    this.#entries.set(key, value)
    if (this.#entries.size > this.#capacity)
      this.#entries.delete((this.#oldest ??= this.#entries.keys()).next().value as string)
    return value
  }

  delete(key: string): void {
    if (this.#entries.delete(key)) this.#oldest = undefined
  }
}
