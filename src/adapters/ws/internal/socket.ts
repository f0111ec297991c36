/** A socket whose writes wait for its reader. */
import type { IncomingMessage } from "node:http"
import type { Socket } from "node:net"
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

const keepAliveMillis = 30_000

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
): Effect.fn.Return<JsonSocket, unknown, Scope.Scope> {
  // TCP keep-alive finds a peer that disappears without closing.
  const ready = awaitDrain((request.source as IncomingMessage).socket.setKeepAlive(true, keepAliveMillis), backlogBytes)
  const socket = yield* request.upgrade
  const { pull } = yield* socket.reader
  const { write } = yield* socket.writer
  return {
    receive: pull,
    send: (message) => Effect.flatMap(ready, () => Effect.ignore(write(JSON.stringify(message)))),
    close: (event) => Effect.ignore(write(event)),
  }
})
