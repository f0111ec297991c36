/** One process calls another, on each broker. `BROKERS=nats,redis` picks some. */
import { loadavg } from "node:os"
import { brokers } from "./support/brokers.ts"
import { type Child, start } from "./support/processes.ts"
import { figure, interleave, ratio } from "./support/report.ts"

const rounds = 15

const startPair = async (file: string, broker: string): Promise<[caller: Child, server: Child]> => {
  const namespace = crypto.randomUUID()
  const server = await start(file, ["server", namespace, broker])
  return [await start(file, ["caller", namespace, broker]), server]
}

for (const [broker, name] of Object.entries(brokers)) {
  if (process.env.BROKERS?.split(",").includes(broker) === false) continue
  const ours = await startPair("apps/remote.ts", broker)
  const theirs = await startPair("peers/moleculerRemote.ts", broker)
  for (const width of ["50", "1"]) {
    const rates = await interleave(rounds, {
      ours: () => ours[0].ask<number>(width),
      theirs: () => theirs[0].ask<number>(width),
    })
    const target = width === "50" ? { least: 0.9 } : undefined
    ratio(`remote calls on ${name}, ${width} in flight / Moleculer`, rates.ours, rates.theirs, "calls/s", target)
  }
  figure("load", loadavg()[0]!, "over the last minute")
  await Promise.all([...ours, ...theirs].map(({ stop }) => stop()))
}
