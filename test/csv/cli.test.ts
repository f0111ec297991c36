import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { Effect } from "effect"
import { describe, expect, test } from "vitest"
import { silent } from "../support/effects.ts"
import { scratch } from "../support/files.ts"
import { onHost } from "../support/hosts.ts"
import { runNode } from "../support/processes.ts"
import { api, clean, expected, exported, load } from "./actions.ts"

const file = join(scratch(), "products.csv")
writeFileSync(file, clean)
const wrong = clean.replace(",3,", ",x,")
const url = onHost("Http.serve", api, silent)

describe.for(["in the process", "at a server"])("%s", (where) => {
  const shop = (args: Array<string>, stdin = "") =>
    runNode("test/csv/cli.fixture.ts", where === "at a server" ? [...args, "--url", url()] : args, { stdin })

  test("a file is a path or stdin, and a wrong cell exits with 2", async () => {
    expect(JSON.parse((await shop(["load", "--rows", file])).stdout)).toEqual(expected)
    expect(await shop(["convert", "--rows", "-"], clean)).toMatchObject({ code: 0, stdout: exported })
    for (const command of ["load", "convert"]) {
      const stderr = expect.stringMatching(/Line 3, column .?"stock/)
      expect(await shop([command, "--rows", "-"], wrong)).toMatchObject({ code: 2, stderr })
    }
  })

  test("--json gives JSON lines", async () => {
    const { stdout } = await shop(["save", "--json"])
    expect(stdout).toBe(expected.map((row) => `${JSON.stringify(row)}\n`).join(""))
  })

  test("what a failed export leaves says so, and cannot be imported", async () => {
    const { code, stdout } = await shop(["save", "--fails"])
    expect(code).toBe(1)
    expect(stdout).toBe(`${exported}"The export failed here, so this file is not complete`)
    const error = await Effect.runPromise(Effect.flip(load({ rows: new Blob([stdout]) })))
    expect(error.message).toMatch("Line 6, column 1: Unterminated quoted field")
  })
})

test("the help names the columns", async () => {
  const { stdout } = await runNode("test/csv/cli.fixture.ts", ["load", "--help"])
  expect(stdout).toMatch(/--rows <path \| -> +A CSV file with the columns sku, name/)
})
