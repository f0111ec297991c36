import { once } from "node:events"
import { connect, createServer, type Socket } from "node:net"

/** A line to a server of the test's that can fall silent without closing. Close it when done. */
export const linkTo = async (url: string) => {
  let target = new URL(url)
  let mode: "open" | "frozen" | "dead" = "open"
  const pairs = new Set<{ sockets: Array<Socket>; isDead: boolean; held: Array<() => void> }>()
  let trigger: RegExp | undefined
  const kill = (andNew = false) => {
    for (const pair of pairs) pair.isDead = true
    if (andNew) mode = "dead"
  }
  const cut = () => {
    for (const { sockets } of pairs) for (const socket of sockets) socket.destroy()
  }
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port: Number(target.port), host: target.hostname, noDelay: true })
    const pair = { sockets: [client, upstream], isDead: mode === "dead", held: [] }
    pairs.add(pair)
    const pass = (step) => (mode === "frozen" ? pair.held.push(step) : step())
    for (const [from, to] of [pair.sockets, pair.sockets.toReversed()]) {
      from
        .on("error", () => {})
        .on("data", (data) => {
          if (!pair.isDead) pass(() => to.write(data))
          if (trigger?.test(data.toString("latin1"))) kill(true)
        })
      from.on("close", () => (pair.isDead && from === upstream) || pass(() => (to.end(), pairs.delete(pair))))
    }
  }).listen(0, "127.0.0.1")
  await once(server, "listening")
  return {
    url: Object.assign(new URL(url), { port: String((server.address() as { port: number }).port) }).href,
    /** Nothing passes until `restore`, and then all of it does. */
    freeze: () => void (mode = "frozen"),
    /** The open connections never answer again. With `andNew`, nor do those that are opened before `restore`. */
    kill,
    /** Kills all once such a text has passed. */
    killAfter: (pattern: RegExp) => void (trigger = pattern),
    /** Closes the open connections. */
    cut,
    isKilled: () => mode === "dead",
    restore: () => {
      mode = "open"
      for (const { held } of pairs) for (const step of held.splice(0)) step()
    },
    /** For new connections. */
    retarget: (url: string) => void (target = new URL(url)),
    close: () => {
      server.close()
      cut()
    },
  }
}
