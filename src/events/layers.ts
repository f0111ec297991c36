/** The Layers that carry broadcasts between processes, on a server that the app has already. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { Redis } from "effect/persistence/Redis"
import type * as Scope from "effect/Scope"
import { SqlClient } from "effect/sql/SqlClient"
import { positiveDuration } from "../shared/options.ts"
import { makeRedisLine } from "../shared/servers/redisLine.ts"
import { cleanUpMillis, closingWithin } from "../shared/servers/silence.ts"
import { makeListener } from "./internal/listener.ts"
import { postgresWire } from "./internal/postgres.ts"
import { makePublisher } from "./internal/publisher.ts"
import { redisWire } from "./internal/redis.ts"
import type { Wire } from "./internal/wire.ts"
import { Bus } from "./toolkit/transports.ts"

/** The options of `Events.layerPostgres` and `Events.layerRedis`. */
export interface LayerOptions {
  /** Apps with different prefixes do not hear each other. The default is `stagecraft:`. */
  readonly prefix?: string | undefined
  /** A server that has not answered for this long counts as lost. The default is 10 seconds. */
  readonly patience?: Duration.Input | undefined
}

const makeLayer = <R>(
  owner: string,
  options: LayerOptions,
  makeWire: (patience: number) => Effect.Effect<Wire, never, R>,
): Layer.Layer<never, never, Exclude<R, Scope.Scope>> => {
  const patience = Duration.toMillis(positiveDuration(owner, "patience", options.patience ?? "10 seconds"))
  const makeBus = Effect.gen(function* () {
    const wire = yield* makeWire(patience)
    return { subscribe: yield* makeListener(wire, patience), publish: yield* makePublisher(wire, patience) }
  })
  // Each heartbeat would be a span.
  return Layer.effect(Bus, Effect.withTracerEnabled(closingWithin(makeBus, 3 * cleanUpMillis), false))
}

const nameChannel = ({ prefix = "stagecraft:" }: LayerOptions): string => `${prefix}events`

/**
 * Carries broadcasts to every process on this database, by NOTIFY. A process that listens or watches holds one
 * connection of the pool. It needs the client of `@effect/sql-pg`, and refuses any other at the start.
 *
 * @example
 * ```ts
 * import { PgClient } from "@effect/sql-pg"
 * import { Layer, Redacted } from "effect"
 * import { Events } from "stagecraft/events"
 *
 * declare const url: Redacted.Redacted
 *
 * const App = Layer.provideMerge(Events.layerPostgres(), PgClient.layer({ url }))
 * ```
 */
export const layerPostgres = (options: LayerOptions = {}): Layer.Layer<never, never, SqlClient> => {
  const channel = nameChannel(options)
  // A channel's name has 63 bytes at most, in the database's encoding.
  if (!/^[ -~]{1,63}$/.test(channel))
    throw new RangeError(
      `Events.layerPostgres: prefix must be at most 57 printable ASCII characters, not ${JSON.stringify(options.prefix)}`,
    )
  const makeWire = SqlClient.use((sql) => {
    const wire = postgresWire(sql, channel)
    return wire
      ? Effect.succeed(wire)
      : Effect.die(new TypeError(`Events.layerPostgres needs PostgreSQL through @effect/sql-pg, not ${sql.driver}`))
  })
  return makeLayer("Events.layerPostgres", options, () => makeWire)
}

/**
 * Carries broadcasts to every process on this Redis server. A process that listens or watches opens one more
 * connection.
 *
 * @example
 * ```ts
 * import { NodeRedis } from "@effect/platform-node"
 * import { Layer } from "effect"
 * import { Events } from "stagecraft/events"
 *
 * const App = Layer.provide(Events.layerRedis(), NodeRedis.layer({ url: "redis://127.0.0.1:6379" }))
 * ```
 */
export const layerRedis = (options: LayerOptions = {}): Layer.Layer<never, never, Redis> =>
  makeLayer("Events.layerRedis", options, (patience) =>
    Redis.use((redis) =>
      Effect.map(makeRedisLine(redis, "The broadcasts' Redis", patience), (line) =>
        redisWire(line, nameChannel(options)),
      ),
    ),
  )
