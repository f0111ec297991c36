/** A channel over PostgreSQL's LISTEN and NOTIFY. */
import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
import type * as Scope from "effect/Scope"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Erased } from "../../shared/erased.ts"
import type { Channel } from "../../shared/servers/channels.ts"
import { countSetAside, getPoolSize } from "../pool.ts"

/** What `@effect/sql-pg` adds to a SqlClient. */
interface PgClient extends SqlClient {
  readonly config: { readonly maxConnections?: number | undefined; readonly acquireForStream?: boolean | undefined }
  readonly poolStats: Effect.Effect<{ readonly max: number }>
  readonly notify: (channel: string, payload: string) => Erased
  readonly listen: (channel: string) => Effect.Effect<Queue.Dequeue<{ payload: string }, unknown>, unknown, Scope.Scope>
}

const isPgClient = (client: SqlClient): client is PgClient =>
  "listen" in client && "notify" in client && "poolStats" in client

/** Listening would leave no connection for statements, which would then wait for ever. */
export class PoolTooSmall extends Error {
  override readonly name = "PoolTooSmall"
  override readonly message =
    "Listening holds a connection to PostgreSQL, and the pool has none to spare. Raise its maxConnections"
}

const setAside = Effect.fnUntraced(function* (client: PgClient): Effect.fn.Return<void, PoolTooSmall, Scope.Scope> {
  // `PgClient.makeClient` has one connection, and opens another to listen only if it is told to.
  if (client.config.acquireForStream) return
  const { max } = yield* client.poolStats
  yield* Effect.acquireRelease(
    Effect.suspend(() =>
      Math.min(max, getPoolSize(client)) > 1
        ? Effect.succeed(countSetAside(client, 1))
        : Effect.fail(new PoolTooSmall()),
    ),
    () => Effect.sync(() => countSetAside(client, -1)),
  )
})

/** Undefined for a client that cannot listen. Listening holds a connection of the pool, but never its last. */
export const postgresChannel = (client: SqlClient, name: string): Channel | undefined => {
  if (!isPgClient(client)) return undefined
  return {
    publish: (message) => client.notify(name, message),
    open: Effect.map(Effect.andThen(setAside(client), client.listen(name)), (queue) =>
      Effect.map(Queue.takeAll(queue), (all) => all.map(({ payload }) => payload)),
    ),
  }
}
