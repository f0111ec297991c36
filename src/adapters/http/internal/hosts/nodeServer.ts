/** Starting a Node server, and stopping it without failing a request that it has accepted. */
import * as http from "node:http"
import * as http2 from "node:http2"
import * as https from "node:https"
import * as net from "node:net"
import type { SecureContextOptions } from "node:tls"
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import * as Schedule from "effect/Schedule"
import { Unavailable } from "../../../../core/errors.ts"

interface ServerOptions {
  readonly port: number
  readonly host?: string | undefined
  readonly tls?: SecureContextOptions | undefined
  readonly http2?: boolean | undefined
}

interface Listening {
  readonly server: http.Server
  readonly listen: Effect.Effect<net.AddressInfo, Unavailable>
  /** Takes no new connection, and ends when the last one is closed. */
  readonly close: Effect.Effect<void>
  readonly destroy: Effect.Effect<void>
}

// A busy client is about to use its idle connection again, and would meet a reset. It gets this long to do so.
const idleMillis = 200

export const makeServer = ({ port, host = "127.0.0.1", tls, http2: withHttp2 }: ServerOptions): Listening => {
  const secure = tls && (withHttp2 ? http2.createSecureServer({ ...tls, allowHTTP1: true }) : https.createServer(tls))
  // The members that are used here are on every kind of server.
  const server = (secure ?? (withHttp2 ? http2.createServer() : http.createServer())) as http.Server
  const sockets = new Set<net.Socket>()
  const sessions = new Set<http2.Http2Session>()
  const noSockets = Latch.makeUnsafe(true)
  server.on("connection", (socket) => {
    noSockets.closeUnsafe()
    sockets.add(socket)
    socket.once("close", () => {
      sockets.delete(socket)
      if (sockets.size === 0) noSockets.openUnsafe()
    })
  })
  const secureSockets = new Set<net.Socket>()
  server.on("secureConnection", (socket: net.Socket) =>
    secureSockets.add(socket.once("close", () => secureSockets.delete(socket))),
  )
  server.on("session", (session: http2.Http2Session) =>
    sessions.add(session.once("close", () => sessions.delete(session))),
  )

  const closeIdle = Effect.sync(() => {
    // Node counts a connection as idle once its response has ended, though most of that may be unsent.
    if (![...sockets, ...secureSockets].some((socket) => socket.writableLength > 0)) server.closeIdleConnections?.()
    for (const session of sessions) session.close()
    // Browsers open connections that they may never use, and Node does not count those as idle.
    for (const socket of sockets) if (socket.bytesRead === 0 && !tls && !withHttp2) socket.destroy()
  })
  // The HTTP server's own close would drop the idle connections at once. On Bun, this one never calls back.
  const closed = Effect.suspend(() => {
    net.Server.prototype.close.call(server)
    return noSockets.await
  })
  return {
    server,
    listen: Effect.callback((resume) => {
      server.once("error", ({ message }) =>
        resume(Effect.fail(new Unavailable({ message: `Cannot listen on ${host}:${port}: ${message}` }))),
      )
      server.listen(port, host, () => resume(Effect.succeed(server.address() as net.AddressInfo)))
    }),
    close: Effect.raceFirst(closed, Effect.asVoid(Effect.schedule(closeIdle, Schedule.spaced(idleMillis)))),
    destroy: Effect.sync(() => {
      server.close()
      // Bun tells of a connection only once it has a request.
      server.closeAllConnections?.()
      for (const socket of sockets) socket.destroy()
    }),
  }
}
