/** Keeps a client connected, and holds its calls back while it is not. */
import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import type * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import { Unauthorized, Unavailable } from "../../../../core/errors.ts"
import { makeBackOff } from "./backOff.ts"
import { type Connection, type ConnectionOptions, type Loss, maxSilentBeats, openConnection } from "./connection.ts"

interface ReconnectOptions extends ConnectionOptions {
  readonly token: Effect.Effect<string | undefined, unknown>
  readonly reconnect: Schedule.Schedule<unknown>
  readonly wait: Duration.Duration
}

export interface Reconnecting {
  /** Waits for an open connection, and uses it in the same step. */
  readonly withConnection: <A>(use: (connection: Connection) => A) => Effect.Effect<A, Unavailable | Unauthorized>
  /** The server checks a socket's token for each call, so a newer token needs a new socket. */
  readonly renewToken: Effect.Effect<void>
}

/** Why a call was not sent: its wait ran out, or the client will not connect again. */
export const unsent = new WeakMap<Unavailable, "waited" | "closed">()

const notSent = (why: "waited" | "closed", reason: string): Unavailable => {
  const error = new Unavailable({ message: `${reason}; the call was not sent` })
  unsent.set(error, why)
  return error
}

export const makeReconnecting = Effect.fnUntraced(function* (
  options: ReconnectOptions,
): Effect.fn.Return<Reconnecting, never, Scope.Scope> {
  const backOff = yield* makeBackOff(options.reconnect)
  const isWanted = Latch.makeUnsafe()
  let current: { connection: Connection; token: string | undefined; isStale: Latch.Latch } | undefined
  /** Ends when the client is next connected, refused or closed. */
  let change = Deferred.makeUnsafe<void, Unauthorized>()
  let reason = "The socket is not open yet"
  let isClosed = false
  /** The token of a socket that was closed since the server could not check credentials. */
  let unchecked: string | undefined

  const announce = (outcome: Effect.Effect<void, Unauthorized>): void => {
    const ended = change
    change = Deferred.makeUnsafe()
    Deferred.doneUnsafe(ended, outcome)
  }

  const readToken = Effect.timeout(options.token, Duration.times(options.heartbeat, maxSilentBeats))

  // A WebSocket hides the status of a refusal. The token is at fault if a socket opens without it, and then not with it.
  const open = (token: string | undefined): Effect.Effect<Connection, Loss | Unauthorized, Scope.Scope> => {
    const failed: Loss = { message: "The socket could not be opened" }
    const first = Effect.mapError(openConnection(options, token), () => failed)
    if (!token || token === unchecked) return first
    const isReachable = Effect.mapError(Effect.scoped(openConnection(options, undefined)), () => failed)
    const again = Effect.mapError(openConnection(options, token), ({ reason }) =>
      reason._tag === "SocketOpenError" && reason.kind === "Timeout"
        ? failed
        : new Unauthorized({ message: "The server did not accept the token" }),
    )
    return Effect.catch(first, () => Effect.andThen(isReachable, again))
  }

  const connect = Effect.gen(function* () {
    const token = yield* Effect.mapError(readToken, (error): Loss | Unauthorized =>
      error instanceof Unauthorized ? error : { message: `There is no token (${String(error)})` },
    )
    const connection = yield* open(token)
    const isStale = Latch.makeUnsafe()
    yield* backOff.succeeded
    current = { connection, token, isStale }
    announce(Effect.void)
    const loss = yield* Effect.raceFirst(connection.run, Effect.as(isStale.await, undefined))
    current = undefined
    unchecked = loss?.code === 1013 ? token : undefined
    return loss
  }).pipe(
    Effect.scoped,
    Effect.catch(Effect.succeed),
    Effect.catchCause((cause) => Effect.succeed<Loss>({ message: String(Cause.squash(cause)) })),
  )

  const stayConnected = Effect.gen(function* () {
    while (true) {
      const ended = yield* connect
      if (ended instanceof Unauthorized) {
        // The same token would be refused again, so the next try waits for a call.
        isWanted.closeUnsafe()
        announce(Effect.fail(ended))
        yield* isWanted.await
      } else if (ended) {
        reason = ended.message
        if (!(yield* backOff.pause)) return
      }
    }
  })

  const close = (why: string): void => {
    if (isClosed) return
    isClosed = true
    reason = why
    current = undefined
    announce(Effect.void)
  }
  yield* Effect.forkScoped(Effect.map(stayConnected, () => close(`${reason}, and the client has given up`)))
  yield* Effect.addFinalizer(() => Effect.sync(() => close("The client is closed")))

  const whenOpen: Reconnecting["withConnection"] = (use) =>
    Effect.suspend(() => {
      if (isClosed) return Effect.fail(notSent("closed", reason))
      if (current?.connection.isOpen()) return Effect.succeed(use(current.connection))
      const changed = Deferred.await(change)
      isWanted.openUnsafe()
      return Effect.andThen(changed, whenOpen(use))
    })

  return {
    withConnection: <A>(use: (connection: Connection) => A) =>
      Effect.suspend(() => {
        let used: Effect.Effect<A> | undefined
        const remember = (connection: Connection): A => {
          const value = use(connection)
          used = Effect.succeed(value)
          return value
        }
        return Effect.timeoutOrElse(whenOpen(remember), {
          duration: options.wait,
          // The wait may run out just after the call has gone.
          orElse: () => used ?? Effect.fail(notSent("waited", reason)),
        })
      }),
    renewToken: Effect.ignore(
      Effect.map(readToken, (token) => {
        if (!current || current.token === token) return
        const { isStale } = current
        current = undefined
        isStale.openUnsafe()
      }),
    ),
  }
})
