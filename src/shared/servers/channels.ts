/** Short messages for the processes that are listening just now, over PostgreSQL's NOTIFY or Redis's PUBLISH. */
import * as Effect from "effect/Effect"
import type { Redis } from "effect/persistence/Redis"
import * as Queue from "effect/Queue"
import type * as Scope from "effect/Scope"
import type { Erased } from "../erased.ts"

export interface Channel {
  readonly publish: (message: string) => Erased
  /** Listens until the scope closes. It gives the Effect that takes the next messages, or fails when the line is lost. */
  readonly open: Effect.Effect<Erased<ReadonlyArray<string>>, unknown, Scope.Scope>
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
