/** What each HTTP/1 connection is still owed. */
import type { IncomingMessage, ServerResponse } from "node:http"
import type { Duplex } from "node:stream"

/** The responses of a connection that are not yet written in full, in the order that they go out. */
export type OpenResponses = (socket: Duplex) => ReadonlyArray<ServerResponse>

interface Connections {
  readonly listOpen: OpenResponses
  /** Starts a request, once few enough of its connection's earlier answers are unsent. */
  readonly admit: (request: IncomingMessage, response: ServerResponse, start: () => void) => void
}

/** A client may send requests without reading the answers, each of which would stay in memory. */
const mostPipelined = 32

export const trackConnections = (): Connections => {
  const bySocket = new WeakMap<Duplex, Array<ServerResponse>>()
  const listOpen = (socket: Duplex): Array<ServerResponse> => {
    let responses = bySocket.get(socket)
    if (!responses) {
      responses = []
      bySocket.set(socket, responses)
    }
    while (responses[0]?.writableFinished) responses.shift()
    return responses
  }

  const throttled = new WeakSet<Duplex>()
  /** Node resumes a socket whenever a request wants its body. */
  const throttle = (socket: Duplex): void => {
    const pauseIfFull = (): void => {
      if (listOpen(socket).length > 2 * mostPipelined) socket.pause()
    }
    if (!throttled.has(socket)) socket.on("resume", pauseIfFull)
    throttled.add(socket)
    process.nextTick(pauseIfFull)
  }

  const admit: Connections["admit"] = ({ socket, httpVersionMajor }, response, start) => {
    if (httpVersionMajor !== 1) return start()
    const responses = listOpen(socket)
    const earlier = responses.length < mostPipelined ? undefined : responses.at(-mostPipelined)
    responses.push(response)
    if (!earlier) return start()
    throttle(socket)
    earlier.once("finish", () => {
      if (listOpen(socket).length <= 2 * mostPipelined) socket.resume()
      start()
    })
  }
  return { listOpen, admit }
}
