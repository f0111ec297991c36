/** Short messages for the processes that are listening just now, over PostgreSQL's NOTIFY or Redis's PUBLISH. */
import * as Effect from "effect/Effect"
import type { Redis } from "effect/persistence/Redis"
import * as Queue from "effect/Queue"
import type * as Scope from "effect/Scope"
import type { SqlClient } from "effect/sql/SqlClient"
import { countSetAside } from "./pool.ts"
import type { Step } from "./step.ts"

export interface Channel {
  readonly publish: (message: string) => Step
  /** Listens until the scope closes. It gives the Effect that takes the next messages, or fails when the line is lost. */
  readonly open: Effect.Effect<Step<ReadonlyArray<string>>, unknown, Scope.Scope>
}

/** What `@effect/sql-pg` adds to a SqlClient. */
interface PgClient {
  readonly notify: (channel: string, payload: string) => Step
  readonly listen: (channel: string) => Effect.Effect<Queue.Dequeue<{ payload: string }, unknown>, unknown, Scope.Scope>
}

/** Undefined for a client that cannot listen. Listening holds a connection of the pool. */
export const postgresChannel = (client: SqlClient, name: string): Channel | undefined => {
  const { listen, notify } = client as SqlClient & Partial<PgClient>
  if (!listen || !notify) return undefined
  const setAside = Effect.acquireRelease(
    Effect.sync(() => countSetAside(client, 1)),
    () => Effect.sync(() => countSetAside(client, -1)),
  )
  return {
    publish: (message) => notify(name, message),
    open: Effect.map(Effect.tap(listen(name), setAside), (queue) =>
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

export interface Listener {
  readonly onMessage: (message: string) => void
  /** Each time that listening begins. What was sent before is lost. */
  readonly onOpen: () => void
  /** Each time that listening ends or cannot begin. */
  readonly onError: (error: unknown) => Effect.Effect<void>
}

/** Never ends: a line that is lost is opened again after a second. */
export const keepListening = ({ open }: Channel, { onMessage, onOpen, onError }: Listener): Effect.Effect<never> =>
  Effect.flatMap(open, (take) => (onOpen(), Effect.forever(Effect.map(take, (all) => all.forEach(onMessage))))).pipe(
    Effect.scoped,
    Effect.catch((error) => Effect.andThen(onError(error), Effect.sleep("1 second"))),
    Effect.forever,
  )
