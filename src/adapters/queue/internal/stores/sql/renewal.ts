/** Leases are renewed on a connection that is set aside, since the jobs may be holding all the others. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as RcRef from "effect/RcRef"
import * as Schedule from "effect/Schedule"
import * as Scope from "effect/Scope"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Connection } from "effect/sql/SqlConnection"
import type { Fragment, Statement } from "effect/sql/Statement"
import type { Erased } from "../../../../../shared/erased.ts"
import { within } from "../../../../../shared/servers/silence.ts"
import { getCapabilities } from "../../../../../sql/databases.ts"
import { countSetAside, getPoolSize } from "../../../../../sql/pool.ts"
import { isLocal, skipLocked } from "../../../../../sql/statements.ts"
import { withTransaction } from "../../../../../sql/transaction.ts"
import { progressText } from "../../formats.ts"
import type { Claim, JobStore, Settings } from "../../store.ts"
import { jobsBy, type SqlClock } from "./tables.ts"

const probeMillis = 4000

export const makeRenewal = Effect.fnUntraced(function* (
  client: SqlClient,
  { after }: SqlClock,
  { lease }: Settings,
): Effect.fn.Return<Pick<JobStore, "renew" | "prepareRenewal">, never, Scope.Scope> {
  const sql = client.withoutTransforms()
  const answerMillis = Math.max(lease / 4, probeMillis)
  let reserved: { readonly connection: Connection; readonly scope: Scope.Closeable } | undefined

  const giveBack = Effect.suspend(() => {
    const scope = reserved?.scope
    reserved = undefined
    if (scope) countSetAside(sql, -1)
    return scope ? Scope.close(scope, Exit.void) : Effect.void
  })
  const reserve = Effect.gen(function* () {
    const scope = yield* Scope.make()
    const connection = yield* Effect.onError(Scope.provide(sql.reserve, scope), () => Scope.close(scope, Exit.void))
    reserved = { connection, scope }
    countSetAside(sql, 1)
  })
  const run = (statement: Statement<unknown>): Erased<ReadonlyArray<ReadonlyArray<unknown>>> =>
    Effect.suspend(() => {
      if (!reserved) return isLocal(sql) ? statement.values : within(statement.values, answerMillis)
      const sent = reserved.connection.executeValuesUnprepared(...statement.compile())
      // Giving it back waits until the driver has found out whether it still works.
      return Effect.tapError(within(sent, answerMillis), () => Effect.forkDetach(giveBack, { startImmediately: true }))
    })

  const keepReserved = Effect.gen(function* () {
    const check = Effect.ignore(Effect.suspend(() => (reserved ? run(sql`SELECT 1`) : reserve)))
    yield* Effect.addFinalizer(() => giveBack)
    // A client does not have to say that it has but one connection.
    const probe = Effect.andThen(reserve, withTransaction(sql, Effect.void))
    yield* Effect.catch(Effect.timeout(probe, probeMillis), () => giveBack)
    if (!reserved)
      return yield* Effect.logWarning(
        "No connection can be set aside to renew the leases of jobs; make the pool larger",
      )
    yield* Effect.forkScoped(Effect.schedule(check, Schedule.spaced(Math.min(lease, 30_000))))
  })
  const shared = yield* RcRef.make({ acquire: Effect.withTracerEnabled(keepReserved, false) })

  return {
    // Taking the only connection, as SQLite's is, would stop everything else.
    prepareRenewal: getPoolSize(client) <= 1 ? Effect.void : RcRef.get(shared),
    renew: Effect.fnUntraced(function* (claims, lease) {
      const table = jobsBy(sql, "PRIMARY")
      const joinPair = ({ id, token }: Claim): string => `${token}${id}`
      const pair = sql.literal(getCapabilities(sql).concat("token", "id"))
      const among = (some: ReadonlyArray<Claim>): Fragment =>
        sql`id IN ${sql.in(some.map(({ id }) => id))} AND ${pair} IN ${sql.in(some.map(joinPair))}`
      if (lease !== undefined) {
        // A row that someone's transaction has locked must not hold up the others. No worker can claim it meanwhile.
        const free = (yield* run(sql`SELECT id FROM ${table} WHERE ${among(claims)} ${skipLocked(sql)}`)).flat()
        const renewable = claims.filter(({ id }) => free.includes(id))
        const cases = renewable.flatMap(({ id, progress }) =>
          progress ? sql`WHEN ${id} THEN ${progressText(progress)}` : [],
        )
        const progress = cases.length > 0 ? sql`, progress = CASE id ${sql.join(" ", false)(cases)} END` : sql``
        if (renewable.length > 0)
          yield* run(sql`UPDATE ${table} SET due_at = ${after(lease)}${progress} WHERE ${among(renewable)}`)
      }
      const kept = new Set((yield* run(sql`SELECT ${pair} FROM ${table} WHERE ${among(claims)}`)).flat().map(String))
      return claims.filter((claim) => !kept.has(joinPair(claim)))
    }),
  }
})
