/** How far a CSV import and an export of a million rows on PostgreSQL raise a fresh server's peak memory. */
import assert from "node:assert/strict"
import { execFile } from "node:child_process"
import { appendFile, mkdtemp, readFile, rm, stat, writeFile } from "node:fs/promises"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { promisify } from "node:util"
import { withDatabase } from "./support/databases.ts"
import { start } from "./support/processes.ts"
import { figure, median, timed } from "./support/report.ts"

const count = 1_000_000
const rounds = 5
const batch = 10_000
const folder = await mkdtemp(join(tmpdir(), "stagecraft-bench-"))
const imported = join(folder, "in.csv")
const exported = join(folder, "out.csv")

/** As an export writes it, so that the two files can be compared. */
const formatRow = (id: number): string => {
  const added = new Date(Date.UTC(2024, 0, 1) + id * 1000).toISOString()
  return `${id},"Café table, no. ${id}",${id % 1000}.25,${id % 500},${id % 2 === 0},${added}\r\n`
}

/** In MB. The heap is what a full collection leaves. */
type Memory = Record<"peak" | "now" | "heap", number>

interface Run {
  readonly rise: number
  readonly kept: number
  readonly seconds: number
}

const measure = async (database: string, flags: ReadonlyArray<string>): Promise<Run> => {
  const server = await start("apps/csv.ts", [database])
  const before = await server.ask<Memory>("memory")
  const curl = ["-sS", "--fail-with-body", "--max-time", "150", `${server.ready}/products.csv`, ...flags]
  const milliseconds = await timed(() => promisify(execFile)("curl", curl))
  const after = await server.ask<Memory>("memory")
  await server.stop()
  return { rise: after.peak - before.now, kept: after.heap - before.heap, seconds: milliseconds / 1000 }
}

/** The worst run counts, since V8 sizes its heap differently from run to run. */
const report = (label: string, runs: ReadonlyArray<Run>): void => {
  const rises = runs.map(({ rise }) => Math.round(rise))
  figure(`${label}: most rise in peak memory, of ${rises.join(", ")}`, Math.max(...rises), "MB", { most: 100 })
  figure(`${label}: most heap kept`, Math.max(...runs.map(({ kept }) => kept)), "MB")
  figure(`${label}: median time`, median(runs.map(({ seconds }) => seconds)), "s")
}

try {
  await writeFile(imported, "\uFEFFid,name,price,stock,active,added\r\n")
  for (let first = 1; first <= count; first += batch)
    await appendFile(imported, Array.from({ length: batch }, (_, index) => formatRow(first + index)).join(""))
  figure("The file", (await stat(imported)).size / 2 ** 20, "MB")

  const imports: Array<Run> = []
  const exports: Array<Run> = []
  for (let round = 0; round < rounds; round++) {
    await withDatabase("postgres", async (database) => {
      imports.push(await measure(database, ["-X", "POST", "-T", imported, "-H", "content-type: text/csv"]))
      exports.push(await measure(database, ["-o", exported]))
    })
    assert.ok((await readFile(exported)).equals(await readFile(imported)), "The export differs from the import")
  }
  report("Import", imports)
  report("Export", exports)
} finally {
  await rm(folder, { recursive: true })
}
