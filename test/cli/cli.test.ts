import { readFileSync } from "node:fs"
import { Effect, Schema } from "effect"
import { Action } from "stagecraft"
import { Cli } from "stagecraft/cli"
import { expect, test } from "vitest"
import { sum } from "../conformance/actions.ts"
import { nodeFlags, runNode, shell, startNode } from "../support/processes.ts"

const fixture = "test/cli/app.fixture.ts"
const app = (line: string, options?) => runNode(fixture, line.split(" ").filter(Boolean), options)
const inShell = `"${process.execPath}" ${nodeFlags.join(" ")} ${fixture}`

test.for([
  ["todos create-many Milk Tea -l 1", { listId: 1, titles: ["Milk", "Tea"], done: true, level: "low" }],
  ["todos create-many --no-done --list-id -3 -- --odd", { listId: -3, titles: ["--odd"], done: false }],
  [
    "todos create-many a -l=1 --done=OFF --version 2 --place.zip-code 150",
    { done: false, version: 2, place: { zipCode: 150 } },
  ],
  ['todos create-many a -l 1 --place {"zipCode":5}', { place: { zipCode: 5 } }],
] as const)("%s", async ([line, expected]) => {
  expect(JSON.parse((await app(line)).stdout)).toMatchObject(expected)
})

test.for([
  ["sum --value-z=1", "Unrecognized flag: --value-z"],
  ["smu", 'Unknown subcommand "smu"'],
  ["sum 1", "Unexpected positional"],
  ["todos create-many a -l 1 --internal-role=admin", "Unrecognized flag"],
] as const)("bad usage, %s, is a message on stderr and exit 2", async ([line, message]) => {
  expect(await app(line)).toEqual({ code: 2, stdout: "", stderr: expect.stringContaining(message) })
})

test("help and the version exit 0 without building the layer", async () => {
  const env = { BREAK: "1" }
  const { code, stdout } = await app("todos create-many --help", { env })
  expect(code).toBe(0)
  for (const part of ["Add todos", "The list to add to", "low | high", '(default: "low")', "--place.zip-code"])
    expect(stdout).toContain(part)
  expect(stdout).not.toContain("internal")
  expect(await app("", { env })).toMatchObject({ code: 0, stdout: expect.stringContaining("sum") })
  expect(await app("--version", { env })).toMatchObject({ code: 0, stdout: expect.stringContaining("1.2.3") })
  expect(await app("sum --value-x=1 --value-y=1", { env })).toEqual({
    code: 1,
    stdout: "",
    stderr: expect.stringContaining("no database"),
  })
})

test("--token signs in, and wins over the environment", async () => {
  expect((await app("admin --token ada-token", { env: { APP_TOKEN: "bob-token" } })).stdout).toBe('"ada"\n')
})

test("stdout holds the result alone, all of it, even into a slow pipe", async () => {
  const { stdout, stderr } = await shell(`${inShell} chatty --size 1000000 | (sleep 1.5; wc -c)`)
  expect(stdout.trim()).toBe("1000003")
  expect(stderr).toMatch(/logged[^]*printed[^]*deferred/)
})

test("a reader that leaves early is no error", async () => {
  const { code, stdout, stderr } = await shell(`${inShell} chatty --size 1000000 | head -c 3`)
  expect({ code, stdout }).toEqual({ code: 0, stdout: '"xx' })
  expect(stderr).not.toContain("EPIPE")
})

test("a download goes to stdout", async () => {
  expect((await app("file --path LICENSE")).stdout).toBe(readFileSync("LICENSE", "utf8"))
  expect(await app("file --path nowhere")).toMatchObject({ code: 1, stderr: expect.stringContaining("no such file") })
})

test("Ctrl-C interrupts the action, runs its finalizers and exits 130", async () => {
  const running = startNode(fixture, ["hang"])
  await running.says(/started/)
  expect(await running.stop("SIGINT")).toMatchObject({ code: 130, stderr: expect.stringContaining("finalized") })
})

test("mistakes fail at start-up", () => {
  const run =
    (...entries) =>
    () =>
      Cli.run(entries, { name: "app", version: "1" })
  const named = (name) => Action.make(name, { execute: () => Effect.void })
  expect(run(sum, sum)).toThrow('Two actions are named "sum"')
  expect(run(named("aB"), named("a-b"))).toThrow("would be the same command")
  expect(run(Cli.command(sum, { arguments: ["z" as never] }))).toThrow('there is no input "z"')
  expect(run(Cli.command(sum, { short: { valueX: "xx" } }))).toThrow("must be one letter")
})

test("two fields with one flag are refused when the command is defined", () => {
  expect(() => Cli.command(sum, { short: { valueX: "v", valueY: "v" } })).toThrow(
    'valueX and valueY would both be the flag "v"',
  )
  const text = Schema.String
  const run =
    (input, short = {}) =>
    () =>
      Cli.run([Cli.command(Action.make("a", { input, execute: () => Effect.void }), { short })], {
        name: "a",
        version: "1",
      })
  expect(run({ dryRun: text, dry_run: text })).toThrow('would both be the flag "dry-run"')
  expect(run({ x: text, other: text }, { other: "x" })).toThrow('x and other would both be the flag "x"')
})
