interface Entry<V> {
  readonly value: V
  readonly size: number
}

/** A map that forgets what was used longest ago, once the sizes of its entries add up to more than `capacity`. */
export class Lru<V> {
  readonly #entries = new Map<string, Entry<V>>()
  // One iterator for all evictions: a new one would walk past every slot that was emptied before.
  #oldest: Iterator<[string, Entry<V>]> | undefined
  #size = 0
  readonly #onEvict: ((key: string) => void) | undefined
  capacity: number

  constructor(capacity: number, onEvict?: (key: string) => void) {
    this.capacity = capacity
    this.#onEvict = onEvict
  }

  get(key: string): V | undefined {
    const entry = this.#entries.get(key)
    return entry && this.set(key, entry.value, entry.size)
  }

  set(key: string, value: V, size = 1): V {
    this.delete(key)
    this.#entries.set(key, { value, size })
    this.#size += size
    while (this.#size > this.capacity) {
      this.#oldest ??= this.#entries.entries()
      const [oldest, entry] = this.#oldest.next().value as [string, Entry<V>]
      this.#entries.delete(oldest)
      this.#size -= entry.size
      this.#onEvict?.(oldest)
    }
    return value
  }

  delete(key: string): void {
    const entry = this.#entries.get(key)
    if (!entry) return
    this.#entries.delete(key)
    this.#size -= entry.size
    // An iterator that stands still would keep every table that the map has outgrown.
    this.#oldest = undefined
  }
}

/** The bytes of an entry with this text. At worst, a character takes two. The rest is for the entry itself. */
export const measure = (text: string): number => 2 * text.length + 200
