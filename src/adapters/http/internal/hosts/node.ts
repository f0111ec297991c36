/** Endpoints on Node's own request and response, for HTTP/1 and HTTP/2. */
import type { IncomingMessage, ServerResponse } from "node:http"
import * as NodeStream from "@effect/platform-node/NodeStream"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { bodyEndedEarly, bodyTooLarge, type Incoming, type Outgoing } from "../server/exchange.ts"
import { writeAfterBatch } from "./batch.ts"

const awaitBytes = (request: IncomingMessage, limit: number): ReturnType<Incoming["bytes"]> =>
  Effect.callback((resume) => {
    if (request.readableEnded) return resume(Effect.succeed(new Uint8Array()))
    const chunks: Array<Buffer> = []
    let size = 0
    const onData = (chunk: Buffer): void => {
      if ((size += chunk.length) <= limit) return void chunks.push(chunk)
      request.off("data", onData).pause()
      resume(bodyTooLarge(limit))
    }
    request.on("data", onData)
    request.on("end", () => resume(Effect.succeed(Buffer.concat(chunks))))
    request.on("error", () => resume(Effect.fail(bodyEndedEarly())))
  })

/** A small body has mostly arrived with its headers. Then it is taken at once, and the fiber need not wait. */
export const readNodeBytes = (request: IncomingMessage, limit: number): ReturnType<Incoming["bytes"]> => {
  const length = request.readableLength
  const isWhole = length > 0 && length <= limit && length === Number(request.headers["content-length"])
  if (!isWhole || request.readableEncoding) return awaitBytes(request, limit)
  const bytes = request.read() as Buffer
  // Running the stream to its end costs more than the action does, so that is done only for a host that listens.
  if (request.listenerCount("end") + request.listenerCount("close") > 0) request.resume()
  return Effect.succeed(bytes)
}

const hasBody = ({ headers, httpVersionMajor }: IncomingMessage): boolean =>
  headers["content-length"] === undefined
    ? httpVersionMajor === 2 || headers["transfer-encoding"] !== undefined
    : headers["content-length"] !== "0"

/** `beforeRead` is called when the body is first wanted. */
export const toIncoming = (request: IncomingMessage, beforeRead: () => void): Incoming => ({
  method: request.method ?? "GET",
  url: request.url ?? "/",
  originalUrl: request.url ?? "/",
  headers: request.headers as Incoming["headers"],
  address: request.socket.remoteAddress,
  source: request,
  hasBody: hasBody(request),
  bytes: (limit) => {
    beforeRead()
    return readNodeBytes(request, limit)
  },
  stream: () => {
    const evaluate = (): IncomingMessage => {
      beforeRead()
      return request
    }
    return NodeStream.fromReadable({ evaluate, onError: bodyEndedEarly, closeOnDone: false })
  },
})

/** Tells a client that waits for it to send its body, once. */
export const makeContinue = (response: ServerResponse): (() => void) => {
  let isSent = false
  return () => {
    if (!isSent && !response.headersSent) response.writeContinue()
    isSent = true
  }
}

const drainBytes = 64 * 1024
const lingerMillis = 1000

/** Whether so much of the request is unread that the connection is better closed than read to its end. */
const isAbandoned = (request: IncomingMessage): boolean =>
  !request.complete &&
  request.httpVersionMajor === 1 &&
  hasBody(request) &&
  !(Number(request.headers["content-length"]) <= drainBytes)

/** In HTTP/1.0, which nginx speaks by default, a close is a body's proper end. Only a TCP socket can be reset. */
export const resetIfUnframed = ({ httpVersion, socket }: IncomingMessage): void => {
  if (httpVersion === "1.0" && !socket.destroyed && socket.remotePort && !("encrypted" in socket))
    socket.resetAndDestroy()
}

/** Ends a response so that the client can tell that the rest is missing. */
const cut = (response: ServerResponse): void => {
  if (response.req.httpVersionMajor === 2) return void response.destroy(new Error("The stream failed"))
  resetIfUnframed(response.req)
  // What was written goes out first, with no last chunk after it.
  if (!response.socket?.destroyed) response.socket?.destroySoon()
}

const writeStream = (response: ServerResponse, body: Stream.Stream<Uint8Array, unknown>): Effect.Effect<void> => {
  response.flushHeaders?.()
  const send = (chunk: Uint8Array): Effect.Effect<void> =>
    response.write(chunk)
      ? Effect.void
      : Effect.callback((resume) => void response.once("drain", () => resume(Effect.void)))
  return Effect.matchCause(Stream.runForEach(body, send), {
    onSuccess: () => void response.end(),
    onFailure: () => cut(response),
  })
}

/** Undefined when the response is written whole. With `mayWait`, nothing has to follow the write, so it can be batched. */
export const writeTo = (
  request: IncomingMessage,
  response: ServerResponse,
  { status, headers, body }: Outgoing,
  mayWait: boolean,
): Effect.Effect<void> | undefined => {
  const abandoned = typeof body === "string" && isAbandoned(request)
  if (typeof body === "string") headers["content-length"] = String(Buffer.byteLength(body))
  if (abandoned) headers.connection = "close"
  response.writeHead(status, headers)
  if (body === undefined || request.method === "HEAD") return void response.end()
  if (typeof body !== "string") return writeStream(response, body)
  if (!abandoned) return mayWait ? writeAfterBatch(() => response.end(body)) : void response.end(body)
  // Closing on unread bytes resets the connection, and the client would lose the answer. So it gets a moment.
  response.write(body)
  setTimeout(() => response.end(), lingerMillis).unref()
  return undefined
}
