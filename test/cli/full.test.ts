import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, test } from "vitest"
import { scratch } from "../support/files.ts"
import { nodeFlags, runNode, shell } from "../support/processes.ts"
import { services } from "../support/services.ts"
import { inTerminal } from "../support/terminal.ts"

const fixture = "test/cli/full.fixture.ts"
const app = (args: string, stdin?) => runNode(fixture, args.split(" "), { stdin })
const inShell = `"${process.execPath}" ${nodeFlags.join(" ")} ${fixture}`
const folder = scratch()
const saved = (name, data) => {
  writeFileSync(join(folder, name), data)
  return join(folder, name)
}

test("help has types, choices, defaults and descriptions; a typo gets a suggestion", async () => {
  expect((await app("order --help")).stdout).toMatch(
    /--size <small \| large> +\(required\)\n +--count <integer> +How many \(default: 1\)/,
  )
  expect((await app("order --nmae x")).stderr).toMatch(/Did you mean.*--name/s)
  expect((await app("ordr")).stderr).toMatch(/Did you mean.*order/s)
})

test("the completion script works in bash", async () => {
  const script = saved("complete.sh", (await app("--completions bash")).stdout)
  const { stdout } = await shell(
    `set +e; . ${script}; COMP_WORDS=(app order --si); COMP_CWORD=2; COMP_LINE="app order --si"; COMP_POINT=14; $(complete -p app | sed 's/.*-F \\(\\S*\\).*/\\1/'); echo "\${COMPREPLY[@]}"`,
  )
  expect(stdout.trim()).toBe("--size")
})

const text = '{\r\n"name": "Zoë", "size": "small", "count": 2\r\n}\r\n'
test.for([
  ["with a BOM", Buffer.from(`\uFEFF${text}`)],
  ["as UTF-16", Buffer.from(`\uFEFF${text}`, "utf16le")],
] as const)("--input reads JSON saved %s, and flags override it", async ([, bytes]) => {
  for (const path of [saved("input.json", bytes), "-"]) {
    expect(JSON.parse((await app(`order --input ${path} --count 3`, bytes)).stdout)).toEqual({
      name: "Zoë",
      size: "small",
      count: 3,
    })
  }
})

test("input that cannot be read exits 2 and says why, and a pipe is never prompted", async () => {
  expect(await app("order --input none.json")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("there is no such file"),
  })
  expect(await app("order --input -", Buffer.from(text, "latin1"))).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("not valid UTF-8"),
  })
  expect(await app(`read ${folder}`)).toMatchObject({ code: 2, stderr: expect.stringContaining("not a regular file") })
  expect(await app("order")).toMatchObject({ code: 2, stdout: "", stderr: expect.stringContaining("name: Required") })
})

test("a field wins over the shared flag of its name", async () => {
  expect(JSON.parse((await app("shadow --version 1.2.3 --input a --token b")).stdout)).toEqual({
    version: "1.2.3",
    input: "a",
    token: "b",
  })
})

test("a file is a path, a stream is a path or stdin, and a command can print its own way", async () => {
  expect(JSON.parse((await app(`read ${saved("é.txt", "a")} ${saved("b", "")}`)).stdout)).toEqual([
    ["é.txt", "text/plain", "a"],
    ["b", "application/octet-stream", ""],
  ])
  expect([(await app("copy -", "piped")).stdout, (await app(`copy ${saved("c", "saved")}`)).stdout]).toEqual([
    "piped",
    "saved",
  ])
  expect([(await app("greet")).stdout, (await app("greet --json")).stdout]).toEqual(["Hello, Ada\n", '"Ada"\n'])
})

test("1 MB into a slow pipe and then a failure gives every byte, then exit 1", async () => {
  const { code, stdout, stderr } = await shell(`${inShell} lines --count 10000 | (sleep 1; wc -c)`)
  expect([code, stdout.trim(), stderr]).toEqual([1, "1000000", expect.stringContaining("broken")])
})

test("head ends a long stream quietly", async () => {
  expect(await shell(`${inShell} lines --count 1000000000 | head -1 | wc -c`)).toEqual({
    code: 0,
    stdout: "100\n",
    stderr: "",
  })
})

describe.runIf(services.tmux)("on a terminal", () => {
  test("a list is a table that fits, with users' text kept as text", async () => {
    await inTerminal(fixture, "rows").shows(/^id {2}title\n 1 {2}資料\n20 {2}\\u001b\[2Jlong x+…\n2 of 9\nexit 0/)
  })

  test("a missing value is asked for", async () => {
    const { shows, press } = inTerminal(fixture, "order")
    await shows(/name/)
    press("Ada", "Enter")
    await shows(/large/)
    press("Down", "Enter")
    await shows(/"name": "Ada",\n +"size": "large".*exit 0/s)
  })

  test("Ctrl-C at a prompt exits 130", async () => {
    const { shows, press } = inTerminal(fixture, "order")
    await shows(/name/)
    press("C-c")
    await shows(/exit 130/)
  })

  test("long work shows a spinner, which Ctrl-C takes away", async () => {
    const { shows, press, screen } = inTerminal(fixture, "slow")
    await shows(/slow \(\ds\)/)
    press("C-c")
    await shows(/exit 130/)
    expect(screen()).not.toContain("slow")
  })

  test("work that tells its progress shows a bar", async () => {
    const { shows, press, screen } = inTerminal(fixture, "part")
    await shows(/^█{10}░{20} 2\/6 part/)
    press("C-c")
    await shows(/exit 130/)
    expect(screen()).not.toContain("█")
  })
})

test("--input that is not JSON exits 2", async () => {
  expect(await app("order --input -", "{")).toMatchObject({
    code: 2,
    stdout: "",
    stderr: expect.stringContaining("JSON"),
  })
})

test("a builder's own parameters reach it through --criteria", async () => {
  expect((await app("top --criteria top=2")).stdout).toBe("2\n")
})

test.runIf(services.tmux)("a long stream into a file shows its count on the terminal", async () => {
  await inTerminal(fixture, `ticks > ${join(folder, "ticks")}`).shows(/[1-9]\d* items \(\ds\)/)
})
