/**
 * Makes a Broker of connections that do not last. A client's own reconnection would queue messages meanwhile, and takes
 * minutes to notice a server that is frozen. The timers are the system's, since a server does not follow a TestClock.
 */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Latch from "effect/Latch"
import * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import * as Stream from "effect/Stream"
import * as SubscriptionRef from "effect/SubscriptionRef"
import type { Unavailable } from "../../core/errors.ts"
import type { Erased } from "../../shared/erased.ts"
import { cleanUpMillis, pause, within } from "../../shared/servers/silence.ts"
import type { Broker } from "../broker.ts"
import { unavailable } from "../toolkit/pending.ts"

/** One connection, which is given up at its first fault. */
export interface Session {
  readonly send: (topic: string, message: Uint8Array) => void
  /** Gives the Effect that unsubscribes. Closing the connection does that too. */
  readonly subscribe: (topic: string) => Erased<Erased>
  /** Succeeds once the broker has read all that was sent before. */
  readonly ping: Erased
}

export interface SessionEvents {
  readonly onMessage: (topic: string, message: Uint8Array) => void
  readonly onLost: (error: unknown) => void
}

interface Client {
  /** For logs and errors. */
  readonly name: string
  readonly maxBytes: number
  /** Says why the broker would not take this topic as plain text. */
  readonly checkTopic?: (topic: string) => string | undefined
  /** Closing the Scope drops the connection, also one to a broker that is frozen. */
  readonly open: (events: SessionEvents) => Effect.Effect<Session, unknown, Scope.Scope>
}

interface Connection {
  readonly session: Session
  readonly scope: Scope.Closeable
  readonly lost: Deferred.Deferred<never, unknown>
  readonly unsubscribes: Map<string, Erased>
  /** Open while a ping is due. */
  readonly due: Latch.Latch
  /** The bytes that the broker may not have read yet. */
  unread: number
}

const answerMillis = 5000
const retryMillis = 250
const mostSilentSeconds = 8
const mostUnread = 64 * 2 ** 20

const explain = (error: unknown): string => {
  if (!(error instanceof Error)) return String(error)
  // Node gives one without a message when each of a host's addresses has refused.
  if (error instanceof AggregateError) return explain(error.errors[0])
  return error.message || explain(error.cause)
}

export const keepConnected = Effect.fnUntraced(function* ({
  name,
  maxBytes,
  checkTopic,
  open,
}: Client): Effect.fn.Return<Broker, Unavailable, Scope.Scope> {
  const lifetime = yield* Scope.fork(yield* Effect.scope)
  const runFork = Effect.runForkWith(yield* Effect.context<never>())
  const status = yield* SubscriptionRef.make<"up" | "down">("up")
  const listeners = new Map<string, Set<{ readonly onMessage: (message: Uint8Array) => void }>>()
  const subscribing = Semaphore.makeUnsafe(1)
  let current: Connection | undefined
  let silentSeconds = 0

  const refuseAsDown = Effect.suspend(() => unavailable(`The connection to ${name} is down`))

  const refuseTopic = (topic: string): Effect.Effect<never, Unavailable> | undefined => {
    const reason = topic === "" || /\p{Surrogate}/u.test(topic) ? "it is empty or not Unicode" : checkTopic?.(topic)
    if (reason === undefined) return undefined
    return unavailable(`The topic ${JSON.stringify(topic.slice(0, 300))} cannot be used on ${name}: ${reason}`)
  }

  const onMessage: SessionEvents["onMessage"] = (topic, message) => {
    silentSeconds = 0
    for (const listener of listeners.get(topic) ?? []) {
      try {
        listener.onMessage(message)
      } catch (error) {
        // Thrown into the client, it would end the connection or the process.
        runFork(Effect.logError(`A subscriber on ${name} threw`, error))
      }
    }
  }

  const lose = (lost: Connection["lost"], error: unknown): void => {
    if (current?.lost === lost) current = undefined
    Deferred.doneUnsafe(lost, Effect.fail(error))
  }

  const ask = <A>(request: Erased<A>, lost: Connection["lost"]): Erased<A> =>
    within(Effect.raceFirst(request, Deferred.await(lost)), answerMillis)

  const connect: Erased<Connection> = Effect.flatMap(Scope.fork(lifetime), (scope) =>
    Effect.gen(function* () {
      const lost = Deferred.makeUnsafe<never, unknown>()
      const session = yield* ask(Scope.provide(open({ onMessage, onLost: (error) => lose(lost, error) }), scope), lost)
      const unsubscribes = new Map<string, Erased>()
      for (const topic of listeners.keys()) unsubscribes.set(topic, yield* ask(session.subscribe(topic), lost))
      for (const [topic, unsubscribe] of unsubscribes) {
        if (listeners.has(topic)) continue
        // Its last listener has left meanwhile.
        unsubscribes.delete(topic)
        yield* ask(unsubscribe, lost)
      }
      silentSeconds = 0
      current = { session, scope, lost, unsubscribes, due: Latch.makeUnsafe(), unread: 0 }
      return current
    }).pipe(Effect.onError(() => Scope.close(scope, Exit.void))),
  )

  const keepPinging = (connection: Connection): Erased<never> =>
    Effect.gen(function* () {
      yield* connection.due.await
      connection.due.closeUnsafe()
      const sent = connection.unread
      yield* connection.session.ping
      connection.unread -= sent
      silentSeconds = 0
    }).pipe(Effect.forever)

  // It counts turns and not time, so that a process that was busy does not blame the broker.
  const awaitSilence = Effect.fnUntraced(function* ({ due }: Connection) {
    while (silentSeconds++ < mostSilentSeconds) {
      yield* pause(1000)
      due.openUnsafe()
    }
    return yield* Effect.fail(new Error(`No answer in ${mostSilentSeconds} seconds`))
  })

  const reconnectWhenLost = Effect.fnUntraced(function* (connection: Connection) {
    const error = yield* Effect.flip(
      Effect.raceAllFirst([Deferred.await(connection.lost), keepPinging(connection), awaitSilence(connection)]),
    )
    lose(connection.lost, error)
    yield* Scope.close(connection.scope, Exit.void)
    yield* SubscriptionRef.set(status, "down")
    let reason = explain(error)
    yield* Effect.logWarning(`Reconnecting to ${name}: ${reason}`)
    while (true) {
      yield* pause(retryMillis * (0.5 + Math.random()))
      const attempt = yield* Effect.result(connect)
      if (attempt._tag === "Success") {
        yield* SubscriptionRef.set(status, "up")
        return attempt.success
      }
      if (explain(attempt.failure) === reason) continue
      reason = explain(attempt.failure)
      yield* Effect.logWarning(`Cannot reconnect to ${name} yet: ${reason}`)
    }
  })

  let latest = yield* Effect.catch(connect, (error) => unavailable(`Cannot connect to ${name}: ${explain(error)}`))
  // What was published last, such as a node's farewell, still goes out.
  yield* Effect.addFinalizer(() =>
    Effect.suspend(() => {
      const last = current
      current = undefined
      return last ? Effect.ignore(within(last.session.ping, cleanUpMillis)) : Effect.void
    }),
  )
  yield* Effect.suspend(() => reconnectWhenLost(latest)).pipe(
    Effect.map((next) => (latest = next)),
    Effect.forever,
    Effect.forkScoped,
  )

  const publish: Broker["publish"] = (topic, message) =>
    Effect.suspend(() => {
      const connection = current
      if (!connection) return refuseAsDown
      const refusal = refuseTopic(topic)
      if (refusal) return refusal
      if (message.length > maxBytes) return unavailable(`A message on ${name} has ${maxBytes} bytes at most`)
      if (connection.unread > mostUnread) return unavailable(`Over ${mostUnread} bytes are waiting for ${name}`)
      connection.unread += topic.length + message.length
      if (connection.unread > mostUnread / 16) connection.due.openUnsafe()
      try {
        connection.session.send(topic, message)
        return Effect.void
      } catch (error) {
        lose(connection.lost, error)
        return refuseAsDown
      }
    })

  /** Makes the broker's subscription match the listeners. */
  const settle = (topic: string): Effect.Effect<void, Unavailable> =>
    Effect.gen(function* () {
      if (!current) return yield* refuseAsDown
      const { session, lost, unsubscribes } = current
      const unsubscribe = unsubscribes.get(topic)
      if (listeners.has(topic)) {
        if (!unsubscribe) unsubscribes.set(topic, yield* ask(session.subscribe(topic), lost))
      } else if (unsubscribe) {
        unsubscribes.delete(topic)
        yield* ask(unsubscribe, lost)
      }
    }).pipe(
      Effect.catch((error) =>
        unavailable(`Cannot subscribe to ${JSON.stringify(topic)} on ${name}: ${explain(error)}`),
      ),
      subscribing.withPermits(1),
    )

  const subscribe: Broker["subscribe"] = Effect.fnUntraced(function* (topic, onMessage) {
    const refusal = refuseTopic(topic)
    if (refusal) return yield* refusal
    const listener = { onMessage }
    const remove = Effect.suspend(() => {
      const others = listeners.get(topic)
      if (!others?.delete(listener) || others.size > 0) return Effect.void
      listeners.delete(topic)
      // Nobody waits for it, since the broker may be frozen.
      return Effect.asVoid(Effect.forkIn(Effect.ignore(settle(topic)), lifetime))
    })
    const add = Effect.sync(() => listeners.set(topic, (listeners.get(topic) ?? new Set()).add(listener)))
    yield* Effect.acquireRelease(add, () => remove)
    yield* Effect.onError(settle(topic), () => remove)
  })

  return { publish, subscribe, status: Stream.dropWhile(SubscriptionRef.changes(status), (state) => state === "up") }
})
