/**
 * A client may shut its own half of the connection after its request, and wait for the answer. One that has left looks
 * the same, until it is sent something: then it resets the connection, and the next write fails. So both are sent
 * a few bytes early that the answer can begin with, and the close of a failed write interrupts the call.
 */
import type { Server, ServerResponse } from "node:http"
import type { Socket } from "node:net"
import { Server as TlsServer } from "node:tls"
import type { OpenResponses } from "./connections.ts"
import { resetIfUnframed } from "./node.ts"

const statusLineStart = "HTTP/1.1 "
/** A chunk's size may have zeros before it. */
const chunkSizeStart = "000000000"

/** Writes a byte at a time, at waits that double from 2 ms to half a second, until the answer itself goes on. */
const probe = (socket: Socket, bytes: string, isPartOfAnswer: boolean): void => {
  const write = socket.write.bind(socket) as (...args: Array<unknown>) => boolean
  let sent = 0
  let timer: NodeJS.Timeout | undefined
  const sendNext = (): void => {
    if (socket.writable) write(bytes[sent++])
    if (socket.writable && sent < bytes.length) timer = setTimeout(sendNext, 2 ** (sent + 1)).unref()
  }
  socket.write = (data: string | Uint8Array, ...rest: Array<unknown>): boolean => {
    clearTimeout(timer)
    socket.write = write
    return write(isPartOfAnswer ? data.slice(sent) : data, ...rest)
  }
  sendNext()
}

const checkClient = (socket: Socket, response: ServerResponse | undefined): void => {
  if (!response || response.writableEnded) return
  if (!response.headersSent) return probe(socket, statusLineStart, true)
  response.flushHeaders()
  if (response.chunkedEncoding) return probe(socket, chunkSizeStart, false)
  // A stream in HTTP/1.0 has no byte to spare, and nginx, which speaks it, closes when its own client has left.
  if (response.req.httpVersion !== "1.0") return
  resetIfUnframed(response.req)
  socket.destroy()
}

export const allowHalfClose = (server: Server, listOpen: OpenResponses): void => {
  // Without this, Node ends the connection when the client's half ends.
  Object.assign(server, { httpAllowHalfOpen: true })
  server.on(
    server instanceof TlsServer ? "secureConnection" : "connection",
    (socket: Socket & { alpnProtocol?: unknown }) => {
      if (socket.alpnProtocol === "h2") return
      socket.allowHalfOpen = true
      socket.once("end", () => checkClient(socket, listOpen(socket)[0]))
    },
  )
}
