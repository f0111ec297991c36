import * as Redis from "effect/persistence/Redis"

type Parameters = [keys: ReadonlyArray<string>, values: ReadonlyArray<string | number>]

/** A script that takes its keys and its other values as two lists. */
export const lua = <A = void>(code: string): Redis.Script<{ params: Parameters; result: A }> =>
  Redis.script((...[keys, values]: Parameters) => [...keys, ...values], {
    lua: code,
    numberOfKeys: (keys) => keys.length,
  }).withReturnType<A>()
