/** How long a Node server waits for its clients, and what it tells one that is too slow. */
import { type Server, STATUS_CODES } from "node:http"
import * as Duration from "effect/Duration"
import type { OpenResponses } from "./connections.ts"

interface Timeouts {
  readonly keepAlive: Duration.Duration
  readonly requestTimeout: Duration.Duration
}

const headersMillis = 60_000

/** After this much silence, TCP asks the peer whether it is still there. */
const probeMillis = 30_000

/** Node's timers overflow past this. */
const toTimerMillis = (duration: Duration.Duration): number =>
  Math.min(Math.ceil(Duration.toMillis(duration)), 2 ** 31 - 2000)

/** Node's own answers, which it leaves to whoever listens for `clientError`. Any other parse error is a 400. */
const statuses: Record<string, number> = {
  ERR_HTTP_REQUEST_TIMEOUT: 408,
  HPE_CHUNK_EXTENSIONS_OVERFLOW: 413,
  HPE_HEADER_OVERFLOW: 431,
}

const refusal = (status: number, detail: string): string => {
  const body = JSON.stringify({ type: "about:blank", title: STATUS_CODES[status], status, detail })
  const headers = `Connection: close\r\nContent-Type: application/problem+json\r\nContent-Length: ${Buffer.byteLength(body)}`
  return `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${headers}\r\n\r\n${body}`
}

/** All but the probes are for HTTP/1. Call it before the server listens. */
export const setTimeouts = (server: Server, listOpen: OpenResponses, { keepAlive, requestTimeout }: Timeouts): void => {
  const requestMillis = toTimerMillis(requestTimeout)
  const headersTimeout = Math.min(headersMillis, requestMillis)
  Object.assign(server, {
    keepAliveTimeout: toTimerMillis(keepAlive),
    requestTimeout: requestMillis,
    headersTimeout,
    connectionsCheckingInterval: Math.ceil(headersTimeout / 4),
  })
  server.on("connection", (socket) => socket.setKeepAlive(true, probeMillis))

  server.on("clientError", ({ code = "", message }: NodeJS.ErrnoException, socket) => {
    const responses = listOpen(socket)
    const status = statuses[code] ?? (code.startsWith("HPE_") ? 400 : undefined)
    const isAnswering = responses[0]?.headersSent
    const tooSlow =
      headersTimeout === requestMillis || responses.at(-1)?.req.complete === false
        ? `The request took over ${Duration.format(requestTimeout)} to arrive (the option "requestTimeout")`
        : "The request's headers took over a minute to arrive"
    if (status && socket.writable && !isAnswering) socket.write(refusal(status, status === 408 ? tooSlow : message))
    socket.destroy()
  })
}
