/**
 * The SQL transactions around the running code. They are found by Effect's keys in the context,
 * since a repository may keep its SqlClient to itself, and so that no SQL module is loaded without need.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"

const AmbientClient = Context.Service<SqlClient>("effect/sql/SqlClient")

/** By the key of each client's transaction: its innermost level, which is a connection and a depth. */
export const findTransactions = (context: Context.Context<never>): ReadonlyMap<string, unknown> => {
  // A client may have been given a key of another form.
  const ambient = Context.getOrUndefined(context, AmbientClient)?.transactionService.key
  const found = new Map<string, unknown>()
  for (const [key, level] of context.mapUnsafe)
    if (key === ambient || key.startsWith("effect/sql/SqlClient/TransactionConnection/")) found.set(key, level)
  return found
}

export const inTransaction: Effect.Effect<boolean> = Effect.withFiberSucceed(
  (fiber) => findTransactions(fiber.context).size > 0,
)

export const joinsTransaction = (sql: SqlClient, context: Context.Context<never>): boolean =>
  Context.getOrUndefined(context, sql.transactionService) !== undefined

/** Work that outlives its caller keeps the caller's services, but not a transaction that will be over. */
export const withoutTransaction = <R>(context: Context.Context<R>): Context.Context<R> => {
  const open = findTransactions(context)
  const isPart = (key: string): boolean => open.has(key) || /^effect\/sql\/(SqlClient\/|Current)Transaction/.test(key)
  return Context.makeUnsafe(new Map([...context.mapUnsafe].filter(([key]) => !isPart(key))))
}

/** A client's `afterCommit` needs nothing but the key, so a client with no database stands in for a hidden one. */
const findClient = Effect.fnUntraced(function* (key: string): Effect.fn.Return<SqlClient> {
  const ambient = Context.getOrUndefined(yield* Effect.context(), AmbientClient)
  if (ambient?.transactionService.key === key) return ambient
  const [{ make }, { layer }] = yield* Effect.promise(() =>
    Promise.all([import("effect/sql/SqlClient"), import("effect/reactivity/Reactivity")]),
  )
  const options = { transactionService: Context.Service(key), driver: "none", spanAttributes: [] }
  return yield* Effect.provide(make(options as unknown as Parameters<typeof make>[0]), layer)
})

/** Runs once every transaction around it has committed: at once outside any, and never if one rolls back. */
export const afterCommit = (effect: Effect.Effect<void>): Effect.Effect<void> =>
  Effect.withFiber((fiber) => {
    const keys = [...findTransactions(fiber.context).keys()]
    if (keys.length === 0) return effect
    const outside = Effect.setContext(effect, withoutTransaction(fiber.context))
    let open = keys.length
    const onCommit = Effect.suspend(() => (--open === 0 ? outside : Effect.void))
    // An interruption here would lose the work of a write that may still commit.
    return Effect.uninterruptible(
      Effect.forEach(keys, (key) => Effect.flatMap(findClient(key), (sql) => sql.afterCommit(onCommit)), {
        discard: true,
      }),
    )
  })
