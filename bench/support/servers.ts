/** Servers of a drill's own, so that it can cut and restart them. */
import { spawn } from "node:child_process"
import { once } from "node:events"
import { type AddressInfo, connect, createServer, type Socket } from "node:net"
import { setTimeout } from "node:timers/promises"

export const freePort = async (): Promise<number> => {
  const server = createServer().listen(0, "127.0.0.1")
  await once(server, "listening")
  const { port } = server.address() as AddressInfo
  await once(server.close(), "close")
  return port
}

const accepts = (port: number): Promise<boolean> =>
  new Promise((resolve) => {
    const socket = connect(port, "127.0.0.1", () => (socket.destroy(), resolve(true))).on("error", () => resolve(false))
  })

/** Gives a function that kills it. */
export const startServer = async (
  command: string,
  args: Array<string>,
  port: number,
): Promise<() => Promise<unknown>> => {
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` }
  const child = spawn(command, args, { env, stdio: "ignore", timeout: 600_000, killSignal: "SIGKILL" })
  process.on("exit", () => child.kill("SIGKILL"))
  await once(child, "spawn")
  const exited = once(child, "exit")
  while (!(await accepts(port))) {
    if (child.exitCode !== null) throw new Error(`${command} exited with ${child.exitCode}`)
    await setTimeout(20)
  }
  return () => (child.kill("SIGKILL"), exited)
}

/** A Redis that syncs each write to `folder`, so that it can be killed and started again. */
export const startDurableRedis = (port: number, folder: string): Promise<() => Promise<unknown>> => {
  const durable = ["--dir", folder, "--appendonly", "yes", "--appendfsync", "always"]
  return startServer("redis-server", ["--port", String(port), "--bind", "127.0.0.1", ...durable], port)
}

export interface Line {
  readonly url: string
  readonly cut: () => void
  /** Nothing passes until `thaw`, and nothing is closed. */
  readonly freeze: () => void
  readonly thaw: () => void
}

/** A line to a server whose connections can all be cut or frozen. */
export const lineTo = async (url: string): Promise<Line> => {
  let isFrozen = false
  const target = new URL(url)
  const sockets = new Set<Socket>()
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port: Number(target.port), host: target.hostname, noDelay: true })
    const end = (): void => [client, upstream].forEach((socket) => sockets.delete(socket.destroy()))
    for (const socket of [client, upstream]) sockets.add(socket.on("error", end).on("close", end))
    client.pipe(upstream).pipe(client)
    if (isFrozen) for (const socket of [client, upstream]) socket.cork()
  })
  await once(server.listen(0, "127.0.0.1").unref(), "listening")
  return {
    url: Object.assign(new URL(url), { port: String((server.address() as AddressInfo).port) }).href,
    cut: () => sockets.forEach((socket) => socket.destroy()),
    freeze: () => {
      isFrozen = true
      for (const socket of sockets) socket.cork()
    },
    thaw: () => {
      isFrozen = false
      for (const socket of sockets) socket.uncork()
    },
  }
}
