/** The connection to Redis, on which no call waits for ever. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Queue from "effect/Queue"
import type * as Scope from "effect/Scope"
import * as ioredis from "ioredis"
import type { Cluster, ClusterNode, ClusterOptions, Redis, RedisOptions } from "ioredis"
import { assertPeer } from "../../../../../shared/peers.ts"
import type { Channel } from "../../../../../shared/servers/channels.ts"

// Without socketTimeout a dead connection is kept. 5.4.0 has it, but prints a line for each answer.
assertPeer("stagecraft/bullmq", "ioredis", "5.4.1")

export type Connection =
  | string
  | RedisOptions
  | (ClusterOptions & {
      /** Some nodes of the Redis Cluster, from which the rest are found. */
      readonly cluster: ReadonlyArray<ClusterNode>
    })

export type Value = string | number

export interface Client {
  readonly redis: Redis | Cluster
  /** Waits for the connection first, so that what is refused for want of one is not sent later. */
  readonly call: <A>(send: () => Promise<A>) => Promise<A>
  /** Runs a script on the node that has `key`. */
  readonly run: <A>(lua: string, key: string, values?: ReadonlyArray<Value>) => Promise<A>
}

const findProblem = (connection: Connection): string | undefined => {
  if (typeof connection === "string")
    return /^rediss?:\/\/./.test(connection) ? undefined : "must begin with redis:// or rediss://"
  if (!Predicate.isObject(connection as unknown) || "duplicate" in connection)
    return "must be a URL or options, not a client: the Layer opens and closes its own"
  if ("url" in connection) return "takes a URL as it is, not as an option"
  if (connection.keyPrefix || ("redisOptions" in connection && connection.redisOptions?.keyPrefix))
    return "cannot have a keyPrefix; use the option prefix"
  if ("cluster" in connection && !(Array.isArray(connection.cluster) && connection.cluster.length > 0))
    return "must list at least one node in cluster"
  return undefined
}

export const assertConnection = (owner: string, connection: Connection): void => {
  const problem = findProblem(connection)
  if (problem) throw new TypeError(`${owner}: connection ${problem}`)
}

const connectMillis = 5000
const answerMillis = 10_000

// A call fails when its connection is lost, and closing a lost connection leaves no long timer.
const fixed = { maxRetriesPerRequest: 0, disconnectTimeout: 100, lazyConnect: false }

// A connection that has died without closing, or whose server has become a replica, is replaced.
const defaults = {
  socketTimeout: answerMillis,
  reconnectOnError: ({ message }: Error): boolean => /\bREADONLY\b/.test(message),
}

const open = (connection: Connection): Redis | Cluster => {
  if (typeof connection === "string") return new ioredis.Redis(connection, { ...defaults, ...fixed })
  if (!("cluster" in connection)) return new ioredis.Redis({ ...defaults, ...connection, ...fixed })
  const { cluster, redisOptions, ...options } = connection
  return new ioredis.Cluster([...cluster], {
    ...options,
    lazyConnect: false,
    scaleReads: "master",
    redisOptions: { ...defaults, disconnectTimeout: fixed.disconnectTimeout, ...redisOptions },
  })
}

export const connect = Effect.fnUntraced(function* (
  connection: Connection,
): Effect.fn.Return<Client, never, Scope.Scope> {
  const waiting = new Set<() => void>()
  const pending = new Set<(error: unknown) => void>()
  const commands = new Map<string, string>()
  const closed = new Error("The job store is closed")
  let isClosed = false
  let lastError: unknown
  const redis = yield* Effect.acquireRelease(
    Effect.sync(() => open(connection)),
    (redis) =>
      Effect.sync(() => {
        isClosed = true
        for (const fail of pending) fail(closed)
        redis.disconnect()
      }),
  )
  redis.on("error", (error) => (lastError = error))
  redis.on("ready", () => {
    lastError = undefined
    for (const start of waiting) start()
  })

  const call: Client["call"] = (send) =>
    new Promise((resolve, reject) => {
      if (isClosed) return reject(closed)
      let timer: NodeJS.Timeout | undefined
      const stopWaiting = (): void => {
        clearTimeout(timer)
        waiting.delete(start)
      }
      const end = (): void => {
        stopWaiting()
        pending.delete(fail)
      }
      const fail = (error: unknown): void => {
        end()
        reject(error)
      }
      const allow = (millis: number, message: string): void =>
        void (timer = setTimeout(() => fail(new Error(message, { cause: lastError })), millis))
      const start = (): void => {
        stopWaiting()
        allow(answerMillis, "Redis did not answer")
        Promise.resolve()
          .then(send)
          .then((answer) => {
            end()
            resolve(answer)
          }, fail)
      }
      pending.add(fail)
      if (redis.status === "ready") return start()
      waiting.add(start)
      allow(connectMillis, "There is no connection to Redis")
    })

  const define = (lua: string): string => {
    const name = `stagecraft${commands.size}`
    commands.set(lua, name)
    redis.defineCommand(name, { lua, numberOfKeys: 1 })
    return name
  }

  const run = <A>(lua: string, key: string, values: ReadonlyArray<Value> = []): Promise<A> => {
    const name = commands.get(lua) ?? define(lua)
    const defined = redis as unknown as Record<string, (key: string, values: ReadonlyArray<Value>) => Promise<A>>
    return call(() => defined[name]!(key, values))
  }
  return { redis, call, run }
})

export const makeChannel = (connection: Connection, { redis, call }: Client, name: string): Channel => ({
  publish: (message) => Effect.tryPromise(() => call(() => redis.publish(name, message))),
  open: Effect.gen(function* () {
    const listener = yield* connect(connection)
    const messages = yield* Queue.make<string, Error>()
    listener.redis.on("message", (_, message: string) => Queue.offerUnsafe(messages, message))
    yield* Effect.tryPromise(() => listener.call(() => listener.redis.subscribe(name)))
    listener.redis.on("close", () => Queue.failCauseUnsafe(messages, Cause.fail(new Error("The connection is lost"))))
    return Queue.takeAll(messages)
  }),
})
