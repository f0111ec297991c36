/** Short messages for the processes that are listening just now, over PostgreSQL's NOTIFY or Redis's PUBLISH. */
import * as Effect from "effect/Effect"
import type { Redis } from "effect/persistence/Redis"
import * as Queue from "effect/Queue"
import type * as Scope from "effect/Scope"
import type { SqlClient } from "effect/sql/SqlClient"
import { countSetAside, poolSizeOf } from "./pool.ts"
import type { Step } from "./step.ts"

export interface Channel {
  readonly publish: (message: string) => Step
  /** Listens until the scope closes. It gives the Effect that takes the next messages, or fails when the line is lost. */
  readonly open: Effect.Effect<Step<ReadonlyArray<string>>, unknown, Scope.Scope>
}

/** What `@effect/sql-pg` adds to a SqlClient. */
interface PgClient extends SqlClient {
  readonly config: { readonly maxConnections?: number | undefined; readonly acquireForStream?: boolean | undefined }
  readonly poolStats: Effect.Effect<{ readonly max: number }>
  readonly notify: (channel: string, payload: string) => Step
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
      Math.min(max, poolSizeOf(client)) > 1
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

export const redisChannel = (redis: Redis["Service"], name: string): Channel => ({
  publish: (message) => redis.send("PUBLISH", name, message),
  open: Effect.map(redis.subscribe(name), (queue) =>
    Effect.map(Queue.takeAll(queue), (all) => all.map(({ message }) => message)),
  ),
})

interface Listener {
  readonly onMessage: (message: string) => void
  /** Each time that listening begins. What was sent before is lost. */
  readonly onOpen: () => void
  /** Each time that listening ends or cannot begin. */
  readonly onError: (error: unknown) => Effect.Effect<void>
}

/** Runs `listen` again a second after each failure. `onError` does not wait for a dead connection to close. */
export const reconnecting = (
  listen: Effect.Effect<never, unknown, Scope.Scope>,
  onError: Listener["onError"],
): Effect.Effect<never> =>
  listen.pipe(Effect.catch(onError), Effect.scoped, Effect.andThen(Effect.sleep("1 second")), Effect.forever)

/** Never ends: a line that is lost is opened again after a second. */
export const keepListening = ({ open }: Channel, { onMessage, onOpen, onError }: Listener): Effect.Effect<never> =>
  reconnecting(
    Effect.flatMap(open, (take) => {
      onOpen()
      return Effect.forever(Effect.map(take, (all) => all.forEach(onMessage)))
    }),
    onError,
  )
