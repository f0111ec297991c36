/** A socket whose writes wait for its reader. */
import type { IncomingMessage } from "node:http"
import type { Socket } from "node:net"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Latch from "effect/Latch"
import type * as Scope from "effect/Scope"
import type { CloseEvent } from "effect/socket/Socket"

export interface JsonSocket {
  /** Fails when the socket is closed. */
  readonly receive: Effect.Effect<ReadonlyArray<string | Uint8Array>, unknown>
  readonly send: (message: unknown) => Effect.Effect<void>
  readonly close: (event: CloseEvent) => Effect.Effect<void>
}

/** A ping with no payload. Effect's socket cannot send one; `ws` writes each frame whole, so this splits none. */
const pingFrame = Uint8Array.of(0x89, 0)
const maxMissedPings = 3

/** Pings keep a proxy from closing a quiet socket. A peer that neither sends nor reads is dropped. */
const pingWhileAlive = Effect.fnUntraced(function* (socket: Socket, every: Duration.Duration): Effect.fn.Return<void> {
  let missed = 0
  let bytesRead = socket.bytesRead
  // A slow reader's ping waits behind its backlog.
  socket.on("drain", () => (missed = 0))
  while (true) {
    yield* Effect.sleep(every)
    if (socket.bytesRead > bytesRead) missed = 0
    bytesRead = socket.bytesRead
    if (missed++ === maxMissedPings) return void socket.destroy()
    if (socket.writable) socket.write(pingFrame)
  }
})

/** Effect's socket takes any amount, so the backlog is read from Node's own. */
const awaitDrain = (socket: Socket, backlogBytes: number): Effect.Effect<void> => {
  const drained = Latch.makeUnsafe()
  const wake = (): void => void drained.openUnsafe()
  socket.on("drain", wake).on("close", wake)
  const ready: Effect.Effect<void> = Effect.suspend(() => {
    if (!socket.writableNeedDrain || socket.writableLength < backlogBytes) return Effect.void
    drained.closeUnsafe()
    return Effect.andThen(drained.await, ready)
  })
  return ready
}

export const openSocket = Effect.fnUntraced(function* (
  request: HttpServerRequest,
  backlogBytes: number,
  heartbeat: Duration.Duration,
): Effect.fn.Return<JsonSocket, unknown, Scope.Scope> {
  const connection = (request.source as IncomingMessage).socket
  const ready = awaitDrain(connection, backlogBytes)
  const socket = yield* request.upgrade
  const { pull } = yield* socket.reader
  const { write } = yield* socket.writer
  yield* Effect.forkScoped(pingWhileAlive(connection, heartbeat))
  return {
    receive: pull,
    send: (message) => Effect.flatMap(ready, () => Effect.ignore(write(JSON.stringify(message)))),
    close: (event) => Effect.ignore(write(event)),
  }
})
