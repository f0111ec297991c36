import { once } from "node:events"
import { expect, onTestFinished } from "vitest"
import WebSocket from "ws"
import { eventually } from "./processes.ts"

/** A plain `ws` client that lasts as long as the test. If the server refuses it, this rejects with the status. */
export const connect = async (url: string, headers = {}) => {
  const socket = new WebSocket(url.replace("http", "ws"), { headers })
  onTestFinished(() => void socket.terminate())
  const heard: Array<ReturnType<typeof JSON.parse>> = []
  socket.on("message", (data: Buffer) => heard.push(JSON.parse(data.toString())))
  const closed = new Promise((resolve) => socket.on("close", (code, reason) => resolve([code, reason.toString()])))
  await once(socket, "open")
  socket.on("error", () => {})

  let count = 0
  const hears = (matches) => eventually(() => (expect(heard.some(matches)).toBe(true), heard.find(matches)), 10_000)
  const send = (message) => socket.send(JSON.stringify({ jsonrpc: "2.0", ...message }))
  const begin = (method: string, params?) => (send({ id: ++count, method, params }), count)
  const answer = (id) => hears((message) => message.id === id)
  return {
    socket,
    heard,
    closed,
    hears,
    send,
    begin,
    answer,
    call: (method: string, params?) => answer(begin(method, params)),
    opened: (id) => hears(({ method, params }) => method === "rpc.open" && params.id === id),
    items: (id) =>
      heard.flatMap(({ method, params }) => (method === "rpc.item" && params.id === id ? [params.item] : [])),
  }
}

export const bearer = (token?: string) => (token === undefined ? {} : { authorization: `Bearer ${token}` })
