/** One socket, from the client's side: it sends calls, and sorts what comes back by their ids. */
import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Queue from "effect/Queue"
import * as Result from "effect/Result"
import type * as Scope from "effect/Scope"
import * as Socket from "effect/socket/Socket"
import { TooLarge, Unavailable } from "../../../../core/errors.ts"

type Received =
  | { readonly kind: "open" }
  | { readonly kind: "item"; readonly item: unknown }
  | { readonly kind: "answer"; readonly answer: Readonly<Record<string, unknown>> }

/** A call that has been sent. */
export interface Exchange {
  readonly take: Effect.Effect<Received, Unavailable | TooLarge>
  /** It does nothing once the call has ended. */
  readonly cancel: () => void
}

export interface Connection {
  readonly isOpen: () => boolean
  readonly send: (id: number, text: string) => Exchange
  /** Reads until the socket is lost, and gives the reason. */
  readonly run: Effect.Effect<Loss>
}

export interface Loss {
  readonly message: string
  /** The code with which the socket was closed, if it was. */
  readonly code?: number
}

export interface ConnectionOptions {
  readonly url: string
  readonly heartbeat: Duration.Duration
  readonly backlogBytes: number
}

interface Inbox {
  readonly queue: Queue.Queue<readonly [Received, size: number], Unavailable | TooLarge>
  size: number
}

export const maxSilentBeats = 3

/** A page can neither send a ping nor see one. Any server answers this, and runs nothing for it. */
const ping = JSON.stringify({ jsonrpc: "2.0", id: "ping", method: "rpc.cancel" })

/** A subprotocol may have no brackets, which `encodeURIComponent` leaves. */
const listProtocols = (token: string | undefined): Array<string> =>
  token ? ["bearer", encodeURIComponent(token).replaceAll("(", "%28").replaceAll(")", "%29")] : []

const toLoss = ({ reason }: Socket.SocketError): Loss =>
  reason._tag === "SocketCloseError"
    ? { message: `The socket was closed (${reason.message})`, code: reason.code }
    : { message: "The connection was lost" }

const readMessage = (text: string): readonly [id: unknown, Received] | undefined => {
  const message = Result.getOrUndefined(Result.try((): unknown => JSON.parse(text)))
  if (!Predicate.isObject(message)) return undefined
  const { id, method, params } = message
  if (method === undefined) return [id, { kind: "answer", answer: message }]
  if (!Predicate.isObject(params)) return undefined
  if (method === "rpc.open") return [params.id, { kind: "open" }]
  return method === "rpc.item" ? [params.id, { kind: "item", item: params.item }] : undefined
}

/** Calls that are in flight when the scope closes fail. */
export const openConnection = Effect.fnUntraced(function* (
  { url, heartbeat, backlogBytes }: ConnectionOptions,
  token: string | undefined,
): Effect.fn.Return<Connection, Socket.SocketError, Scope.Scope> {
  const webSocket = yield* Effect.acquireRelease(
    Effect.sync(() => new WebSocket(url, listProtocols(token))),
    (opened) => Effect.sync(() => opened.close(1000)),
  )
  const openTimeout = Duration.times(heartbeat, maxSilentBeats)
  const socket = yield* Socket.fromWebSocket(Effect.succeed(webSocket), { openTimeout })
  // One that has timed out must not open later.
  const { pull } = yield* Effect.onError(socket.reader, () => Effect.sync(() => webSocket.close(1000)))
  const inboxes = new Map<unknown, Inbox>()
  let largest = { id: 0, bytes: 0 }
  let loss: Loss = { message: "The client closed the socket" }
  let silentBeats = 0

  const fail = (id: unknown, error: Unavailable | TooLarge): void => {
    const inbox = inboxes.get(id)
    inboxes.delete(id)
    if (inbox) Queue.failCauseUnsafe(inbox.queue, Cause.fail(error))
  }

  const cancel = (id: unknown, message: string): void => {
    if (!inboxes.has(id)) return
    webSocket.send(JSON.stringify({ jsonrpc: "2.0", method: "rpc.cancel", params: { id } }))
    fail(id, new Unavailable({ message }))
  }

  const deliver = (id: unknown, received: Received, size: number): void => {
    const inbox = inboxes.get(id)
    if (!inbox) return
    // A page cannot pause a socket, and a pause would hold up the other calls.
    if (received.kind !== "answer" && inbox.size > backlogBytes)
      return cancel(id, 'Items came faster than they were read (the option "backlogBytes")')
    if (received.kind === "answer") inboxes.delete(id)
    inbox.size += size
    Queue.offerUnsafe(inbox.queue, [received, size])
  }

  const read = Effect.gen(function* () {
    for (const data of yield* pull) {
      silentBeats = 0
      const text = typeof data === "string" ? data : new TextDecoder().decode(data)
      const message = readMessage(text)
      if (message) deliver(...message, text.length)
      else yield* Effect.logWarning("Ws.client skipped a message that it could not read")
    }
  })

  // Silence is counted in beats and not by the clock, so that a page that has slept is not taken for a dead connection.
  const beat = Effect.gen(function* () {
    while (true) {
      yield* Effect.sleep(heartbeat)
      if (++silentBeats > maxSilentBeats) return { message: "The server has stopped answering" }
      if (silentBeats > 1) webSocket.send(ping)
    }
  })

  yield* Effect.addFinalizer(() =>
    Effect.sync(() => {
      // The server does not say which message was too large. The largest surely was, and so did not run.
      if (loss.code === 1009) fail(largest.id, new TooLarge({ message: loss.message }))
      for (const id of inboxes.keys()) fail(id, new Unavailable({ message: `${loss.message}; the call may have run` }))
    }),
  )

  return {
    isOpen: () => webSocket.readyState === WebSocket.OPEN,
    send: (id, text) => {
      const inbox: Inbox = { queue: Effect.runSync(Queue.unbounded()), size: 0 }
      inboxes.set(id, inbox)
      // A UTF-16 unit takes three bytes at most, so most messages need no counting.
      const bytes = text.length * 3 > largest.bytes ? new TextEncoder().encode(text).length : 0
      if (bytes > largest.bytes) largest = { id, bytes }
      webSocket.send(text)
      return {
        take: Effect.map(Queue.take(inbox.queue), ([received, size]) => {
          inbox.size -= size
          return received
        }),
        cancel: () => cancel(id, "The call was cancelled"),
      }
    },
    run: Effect.raceFirst(Effect.map(Effect.flip(Effect.forever(read)), toLoss), beat).pipe(
      Effect.map((reason) => (loss = reason)),
    ),
  }
})
