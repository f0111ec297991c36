/** A call in the process. */
import { pin, start } from "./support/processes.ts"
import { interleave, ratio } from "./support/report.ts"

const [ours, moleculer, orpc] = [
  await start("apps/call.ts"),
  await start("peers/call.ts", ["moleculer"]),
  await start("peers/call.ts", ["orpc"]),
]
for (const child of [ours, moleculer, orpc]) pin(child.process, 0)
const rates = await interleave(9, {
  usual: () => ours.ask<number>("usual"),
  moleculerUsual: () => moleculer.ask<number>("usual"),
  orpcUsual: () => orpc.ask<number>("usual"),
  bare: () => ours.ask<number>("bare"),
  moleculerBare: () => moleculer.ask<number>("bare"),
  orpcBare: () => orpc.ask<number>("bare"),
})
ratio("The usual call / Moleculer", rates.usual, rates.moleculerUsual, "calls/s", { least: 0.5 })
ratio("The usual call / oRPC", rates.usual, rates.orpcUsual, "calls/s")
ratio("With no service / Moleculer", rates.bare, rates.moleculerBare, "calls/s")
ratio("With no service / oRPC", rates.bare, rates.orpcBare, "calls/s")
await Promise.all([ours, moleculer, orpc].map(({ stop }) => stop()))
