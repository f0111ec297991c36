import { readFileSync, statSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, test } from "vitest"
import { scratch } from "../support/files.ts"
import { runNode } from "../support/processes.ts"
import { services } from "../support/services.ts"
import { inTerminal } from "../support/terminal.ts"

const file = "test/cli/repl.fixture.ts"
const script = (lines, ...flags) => runNode(file, ["repl", ...flags], { stdin: lines.join("\n") })

test("lines from a pipe run on one build of the Layer, as the user who started it", async () => {
  const lines = [
    "sum --value-x 5 --value-y 2",
    "",
    `kinds.echo --text 'a "b"'\\ c --tags "x y"`,
    "admin",
    "exit",
    "hang",
  ]
  const { code, stdout, stderr } = await script(lines, "--token", "ada-token")
  expect([code, stdout]).toEqual([0, '7\n{"text":"a \\"b\\" c","tags":["x y"]}\n"ada"\n'])
  expect(
    [/layer built/g, /layer closed/g, /^\([\d.]+ ms\)$/gm].map((pattern) => stderr.match(pattern)?.length),
  ).toEqual([1, 1, 3])
})

test("it lists and describes", async () => {
  const { stdout } = await script(["list", "describe kinds.echo"])
  expect(stdout).toMatch(/kinds echo\n[^]*hang +Never ends[^]*Usage: app kinds echo[^]*--place.zip-code/)
})

test("a bad line is told of, the next one runs, and the exit code shows it", async () => {
  const { code, stdout, stderr } = await script([
    "nope",
    "sum 'open",
    "sum --input -",
    "repl",
    "sum --value-x 1 --value-y 1",
  ])
  expect([code, stdout]).toEqual([2, "2\n"])
  expect(stderr).toMatch(/nope[^]*A quote is not closed[^]*Stdin is taken by the REPL[^]*repl/)
})

describe.runIf(services.tmux)("on a terminal", () => {
  test("Tab completes, Ctrl-C interrupts a call and stays, and history outlives the process", async () => {
    const env = { APP_HISTORY: join(scratch(), "history") }
    const { press, shows } = inTerminal(file, "repl", env)
    await shows(/app>/)
    press("ki", "Tab")
    await shows(/app> kinds/)
    press("Tab")
    await shows(/app> kinds echo/)
    press("--cou", "Tab")
    await shows(/app> kinds echo --count/)
    press("3 --level h")
    await shows(/--level h/)
    press("Tab")
    await shows(/--level high/)
    press("Enter")
    await shows(/"level": "high"[^}]*\}\n\([\d.]+ ms\)\napp>/)

    press("admin --token ada-token", "Enter")
    await shows(/"ada"[^]*app>\s*$/)
    press("login --password hunter2", "Enter")
    await shows(/signed in[^]*app>\s*$/)
    press("logn --password hunter2", "Enter")
    await shows(/logn[^]*logn[^]*app>\s*$/)
    press(" hang", "Enter")
    await shows(/hanging/)
    press("C-c")
    await shows(/Interrupted[^]*app>\s*$/)
    await shows(/cleaned up/)
    press("half a line", "C-c", "C-d")
    await shows(/layer closed[^]*exit 0/)
    expect([readFileSync(env.APP_HISTORY, "utf8"), statSync(env.APP_HISTORY).mode & 0o77]).toEqual([
      "kinds echo --count 3 --level high \n",
      0,
    ])

    const again = inTerminal(file, "repl --json", env)
    await again.shows(/app>/)
    again.press("Up", "Enter")
    await again.shows(/\{"count":3,/)
  })
})
