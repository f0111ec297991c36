/**
 * Redis for a store of ours. A client keeps a connection that has died without closing, or whose server has become a
 * replica. So after an outage the commands go over a connection from the client's pool, which can be replaced.
 */
import { hash } from "node:crypto"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import { memoize } from "effect/Function"
import * as Redis from "effect/persistence/Redis"
import * as Scope from "effect/Scope"
import type { Erased } from "../erased.ts"
import { makeLine } from "./outage.ts"

type Send = Redis.Connection["send"]

export type RedisLine = Redis.Redis["Service"] & { readonly isDown: () => boolean }

const readReply = (error: unknown): string => {
  const cause = error instanceof Redis.RedisError ? error.cause : undefined
  return cause instanceof Error ? cause.message : String(cause)
}

/** In Redis's protocol, the server's own errors begin with a code in capitals. Any other is the connection's. */
const isLost = (error: unknown): boolean => {
  const reply = readReply(error)
  return !/^[A-Z]+ /.test(reply) || /\b(READONLY|LOADING|MASTERDOWN)\b/.test(reply)
}

const digest = memoize((script: { readonly lua: string }): string => hash("sha1", script.lua))

/** Effect's own loads a script over the client's first connection, which may be the dead one. */
const evalBy =
  (send: Send): Redis.Connection["eval"] =>
  (script) =>
  (...params) => {
    const args = [script.numberOfKeys(...params), ...script.params(...params)].map(String)
    return Effect.catchIf(
      send("EVALSHA", digest(script), ...args),
      (error) => readReply(error).startsWith("NOSCRIPT"),
      () => send("EVAL", script.lua, ...args),
    )
  }

export const makeRedisLine = Effect.fnUntraced(function* (
  redis: Redis.Redis["Service"],
  name: string,
  millis: number,
): Effect.fn.Return<RedisLine, never, Scope.Scope> {
  const lifetime = yield* Scope.fork(yield* Effect.scope)
  let current: Send = redis.send
  /** Closing it drops the connection, with the commands that it has not answered. */
  let reserved: Scope.Closeable | undefined
  /** One at a time, since the client keeps each until it is answered. */
  let ping: Fiber.Fiber<unknown, unknown> | undefined

  const reserve: Erased<Send> = Effect.gen(function* () {
    if (reserved) yield* Scope.close(reserved, Exit.void)
    reserved = yield* Scope.fork(lifetime)
    const { send } = yield* Scope.provide(redis.reserve, reserved)
    yield* send("PING")
    return send
  })
  // For a pool with no connection to spare. It starts late, since a replica answers it too.
  const keepShared: Erased<Send> = Effect.gen(function* () {
    yield* Effect.sleep("1 second")
    if (!ping || ping.pollUnsafe()) ping = yield* Effect.forkIn(redis.send("PING"), lifetime)
    yield* Fiber.join(ping)
    return redis.send
  })
  const reconnect = Effect.map(Effect.raceFirst(reserve, keepShared), (send) => (current = send))

  const line = yield* makeLine({ name, millis, isLost, reconnect })
  const run = <A>(request: (send: Send) => Erased<A>): Effect.Effect<A, Redis.RedisError> =>
    Effect.mapError(line.run(Effect.suspend(() => request(current))), (cause) =>
      cause instanceof Redis.RedisError ? cause : new Redis.RedisError({ cause }),
    )
  return {
    ...redis,
    isDown: line.isDown,
    send: (command, ...args) => run((send) => send(command, ...args)),
    eval:
      (script) =>
      (...params) =>
        run((send) => evalBy(send)(script)(...params)),
  }
})
