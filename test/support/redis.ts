import { once } from "node:events"
import { connect, createServer } from "node:net"
import * as NodeRedis from "@effect/platform-node/NodeRedis"
import { createClient } from "redis"
import { onTestFinished } from "vitest"
import { cleanUps } from "./cleanUp.ts"
import { services } from "./services.ts"

export const redisLayer = (url = services.redis) => NodeRedis.layer({ url: url! })

const mark = `stagecraft-test:${crypto.randomUUID()}`
let count = 0

/** A prefix whose keys are removed after the test file. */
export const freshPrefix = () => `${mark}:${++count}:`

cleanUps.push(async () => {
  if (!services.redis || count === 0) return
  const client = await createClient({ url: services.redis }).connect()
  for await (const keys of client.scanIterator({ MATCH: `${mark}*`, COUNT: 1000 }))
    if (keys.length > 0) await client.del(keys)
  client.destroy()
})

/** Stands between a client and a service of the test's, to slow the line down or cut it. */
export const proxyTo = async (url: string) => {
  const target = new URL(url)
  const line = { delay: 0, isDown: false }
  const sockets = new Set<ReturnType<typeof connect>>()
  const server = createServer((client) => {
    if (line.isDown) return void client.destroy()
    const upstream = connect(Number(target.port), target.hostname)
    for (const socket of [client, upstream])
      sockets.add(socket.on("error", () => {}).on("close", () => (client.destroy(), upstream.destroy())))
    client.on("data", (data) =>
      line.delay > 0 ? setTimeout(() => upstream.write(data), line.delay) : upstream.write(data),
    )
    upstream.pipe(client)
  }).listen(0, "127.0.0.1")
  await once(server, "listening")
  const cut = () => ((line.isDown = true), sockets.forEach((socket) => socket.destroy()))
  onTestFinished(() => (cut(), void server.close()))
  return {
    url: Object.assign(new URL(url), { port: String((server.address() as { port: number }).port) }).href,
    line,
    cut,
  }
}
