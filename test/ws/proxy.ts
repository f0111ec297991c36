import { once } from "node:events"
import { type AddressInfo, connect, createServer, type Socket } from "node:net"
import { onTestFinished } from "vitest"

/** A TCP proxy on loopback that lasts as long as the test. */
export const proxyTo = async (port: number) => {
  const sockets = new Set<Socket>()
  const state = { isDown: false, tries: 0 }
  const server = createServer((near) => {
    state.tries++
    if (state.isDown) return void near.resetAndDestroy()
    const far = connect(port, "127.0.0.1")
    for (const [from, to] of [
      [near, far],
      [far, near],
    ] as const) {
      sockets.add(from)
      from.on("error", () => to.destroy()).pipe(to)
    }
  }).listen(0, "127.0.0.1")
  await once(server, "listening")
  const drop = () => sockets.forEach((socket) => socket.destroy())
  onTestFinished(() => void (drop(), server.close()))
  return Object.assign(state, {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    drop,
    /** The open connections stay open, and carry nothing. */
    blackhole: () => sockets.forEach((socket) => socket.unpipe()),
  })
}
