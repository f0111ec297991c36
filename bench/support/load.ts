/** HTTP load on bare sockets. A full client would take more of the machine than the server that it measures. */
import { connect } from "node:net"

export const post = (path: string, body: string, type = "application/json", headers = ""): Buffer =>
  Buffer.from(
    `POST ${path} HTTP/1.1\r\nhost: localhost\r\n${headers}content-type: ${type}\r\ncontent-length: ${Buffer.byteLength(body)}\r\n\r\n${body}`,
  )

const isWhole = (text: string): boolean => {
  const head = text.indexOf("\r\n\r\n")
  if (head < 0) return false
  const length = /content-length: (\d+)/i.exec(text)
  return length ? text.length >= head + 4 + Number(length[1]) : text.endsWith("0\r\n\r\n")
}

/**
 * One connection, with one request in flight, until `next` gives none or the server says that it closes.
 * It tells whether a request was left unanswered, and fails if it cannot connect.
 */
export const converse = (
  port: number,
  next: () => Buffer | undefined,
  heard: (response: string) => void,
): Promise<"done" | "unanswered"> =>
  new Promise((resolve, reject) => {
    let [text, isWaiting] = ["", false]
    const send = (request: Buffer | undefined): void => {
      isWaiting = request !== undefined
      if (request) socket.write(request)
      else socket.end()
    }
    const socket = connect({ port, host: "127.0.0.1", noDelay: true }, () => send(next()))
    socket.on("data", (chunk: Buffer) => {
      if (!isWhole((text += chunk.toString("latin1")))) return
      heard(text)
      send(text.includes("connection: close") ? undefined : next())
      text = ""
    })
    socket.on("error", (error: NodeJS.ErrnoException) => error.syscall === "connect" && reject(error))
    socket.on("close", () => resolve(isWaiting ? "unanswered" : "done"))
  })

/** Requests a second, over 50 connections. Each answer must be a 200 that holds `expected`. */
export const requestRate = async (
  port: number,
  requests: ReadonlyArray<Buffer>,
  expected: string,
  milliseconds: number,
): Promise<number> => {
  const start = performance.now()
  let [sent, right] = [0, 0]
  const next = (): Buffer | undefined =>
    performance.now() - start < milliseconds ? requests[sent++ % requests.length] : undefined
  const heard = (text: string): void => void (text.startsWith("HTTP/1.1 200") && text.includes(expected) && right++)
  await Promise.all(Array.from({ length: 50 }, () => converse(port, next, heard)))
  if (right !== sent) throw new Error(`${sent - right} of ${sent} answers were wrong or missing`)
  return (right * 1000) / (performance.now() - start)
}
