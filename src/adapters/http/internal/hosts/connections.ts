/** What each HTTP/1 connection is still owed. */
import type { IncomingMessage, Server, ServerResponse } from "node:http"
import type { Duplex } from "node:stream"

/** The responses of a connection that are not yet written in full, in the order that they go out. */
export type OpenResponses = (socket: Duplex) => ReadonlyArray<ServerResponse>

export const trackResponses = (server: Server): OpenResponses => {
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
  const remember = ({ socket, httpVersionMajor }: IncomingMessage, response: ServerResponse): void => {
    if (httpVersionMajor === 1) listOpen(socket).push(response)
  }
  server.on("request", remember).on("checkContinue", remember)
  return listOpen
}
