/** One process calls another over NATS. */
import { type Child, start } from "./support/processes.ts"
import { interleave, ratio } from "./support/report.ts"

const pair = async (file: string): Promise<[Child, Child]> => {
  const namespace = crypto.randomUUID()
  const server = await start(file, ["server", namespace])
  return [await start(file, ["caller", namespace]), server]
}

const [ours, theirs] = [await pair("apps/remote.ts"), await pair("peers/moleculerRemote.ts")]
const byHand = await pair("apps/remoteByHand.ts")
for (const width of ["1", "50"]) {
  const rates = await interleave(31, {
    ours: () => ours[0].ask<number>(width),
    theirs: () => theirs[0].ask<number>(width),
    byHand: () => byHand[0].ask<number>(width),
  })
  ratio(`remote calls, ${width} in flight / Moleculer`, rates.ours, rates.theirs, "calls/s", { least: 1 })
  ratio(`by hand on Effect, ${width} in flight / Moleculer`, rates.byHand, rates.theirs, "calls/s")
}
await Promise.all([...ours, ...theirs, ...byHand].map(({ stop }) => stop()))
