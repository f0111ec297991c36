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

/** Of two methods with one name, the first is kept. */
export const nameTree = (methods: ReadonlyArray<readonly [name: string, method: object]>): object => {
  const root: object = Object.create(null)
  const put = (node: object, word: string, value: object): object =>
    Object.defineProperty(node, word, { value, enumerable: true }) && value
  // Shorter names first, so that `todos` is there before `todos.create` is put on it.
  for (const [name, method] of methods.toSorted(([a], [b]) => a.length - b.length)) {
    const words = name.split(".")
    words.reduce<object>(
      (node, word, index) =>
        Object.keys(node).includes(word)
          ? (node as Record<string, object>)[word]!
          : put(node, word, index === words.length - 1 ? method : {}),
      root,
    )
  }
  return root
}
