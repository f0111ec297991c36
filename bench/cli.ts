/** A command, from the start of its process to its exit. */
import { execFile } from "node:child_process"
import { join } from "node:path"
import { promisify } from "node:util"
import { interleave, ratio, timed } from "./support/report.ts"
import { order, type Order, verify } from "./support/work.ts"

const entrant = async (file: string): Promise<() => Promise<number>> => {
  const run = async (input: Order): Promise<unknown> => {
    const flags = Object.entries(input).map(([name, value]) => `--${name}=${value}`)
    return JSON.parse(
      (await promisify(execFile)(process.execPath, [join(import.meta.dirname, file), "place", ...flags])).stdout,
    )
  }
  await verify(run)
  return () => timed(() => run(order))
}

const times = await interleave(41, { ours: await entrant("apps/cli.ts"), theirs: await entrant("peers/cli.ts") })
ratio("time of a command / trpc-cli", times.ours, times.theirs, "ms", { most: 1 })
