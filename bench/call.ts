/** A call in the process. */
import { start } from "./support/processes.ts"
import { interleave, ratio } from "./support/report.ts"

const [ours, moleculer, orpc] = [
  await start("apps/call.ts"),
  await start("peers/call.ts", ["moleculer"]),
  await start("peers/call.ts", ["orpc"]),
]
const rates = await interleave<"ours" | "reading" | "promise" | "moleculer" | "orpc">(7, {
  ours: () => ours.ask("own"),
  reading: () => ours.ask("reading"),
  promise: () => ours.ask("promise"),
  moleculer: () => moleculer.ask("own"),
  orpc: () => orpc.ask("own"),
})
for (const [label, own] of [
  ["yield* action", rates.ours],
  ["with a rule that reads a service", rates.reading],
  ["a runPromise for each call", rates.promise],
] as const) {
  ratio(`${label} / Moleculer`, own, rates.moleculer, "calls/s", { least: 1 })
  ratio(`${label} / oRPC`, own, rates.orpc, "calls/s", { least: 3 })
}
await Promise.all([ours, moleculer, orpc].map(({ stop }) => stop()))
