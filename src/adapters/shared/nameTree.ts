/** For clients: actions under the segments of their names. */
import type * as Action from "../../core/Action.ts"

/** The actions whose names start with `Prefix`, by the segment that follows it. */
export type ByWord<T extends Action.Any, Prefix extends string> = {
  readonly [
    Each in T as Each["name"] extends `${Prefix}${infer Rest}`
      ? Rest extends `${infer Word}.${string}`
        ? Word
        : Rest
      : never
  ]: Each
}

/** Gives what the node has under the word, which is `value` unless it had something. */
const putIfAbsent = (node: object, word: string, value: object): object => {
  // A function has a `name` and a `length` of its own, which are not enumerable.
  const known = Object.getOwnPropertyDescriptor(node, word)
  if (known?.enumerable) return known.value as object
  Object.defineProperty(node, word, { value, enumerable: true })
  return value
}

/** Of two methods with one name, the first is kept. */
export const nameTree = (methods: ReadonlyArray<readonly [name: string, method: object]>): object => {
  const root: object = Object.create(null)
  // Shorter names first, so that `todos` is there before `todos.create` is put on it.
  for (const [name, method] of methods.toSorted(([a], [b]) => a.length - b.length)) {
    const words = name.split(".")
    let node = root
    for (const [index, word] of words.entries())
      node = putIfAbsent(node, word, index === words.length - 1 ? method : {})
  }
  return root
}
