import { expect, test } from "vitest"
import { runNode } from "../support/processes.ts"

const lines = {
  "remove --dry-run 0 1 2": ["remove", true, [0, 1, 2]],
  "remove 2 -d 1 0": ["remove", true, [2, 1, 0]],
  "remove --no-dry-run 1 2": ["remove", false, [1, 2]],
  "remove --json 0 1": ["remove", false, [0, 1]],
  "--json remove --limit 1 --dry-run 1 0": ["remove", true, [1, 0]],
  "remove --dry-run false 0 1": ["remove", false, [0, 1]],
  "remove --dry-run=0 1": ["remove", false, [1]],
  "remove --dry-run no 1": ["remove", false, [1]],
  "remove one --dry-run 0": ["remove.one", true, 0],
  "remove one --dry-run 0 7": ["remove.one", false, 7],
  "tag --dry-run no off": ["tag", true, ["no", "off"]],
  "note --dry-run no": ["note", false, null],
  "note --dry-run 0": ["note", true, "0"],
  "purge --dry-run 0": ["purge", false, null],
  "purge --dry-run yes": ["purge", true, null],
  "--json on": ["on", false, null],
}

test("a word after a switch is an argument wherever one can take it", async () => {
  const stdin = Object.keys(lines).join("\n")
  const { stdout, stderr } = await runNode("test/cli/switches.fixture.ts", ["repl"], { stdin })
  expect(
    stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line)),
    stderr,
  ).toEqual(Object.values(lines))
})

test("on the process's own command line too", async () => {
  const { stdout } = await runNode("test/cli/switches.fixture.ts", ["remove", "--dry-run", "0", "1", "2"])
  expect(JSON.parse(stdout)).toEqual(["remove", true, [0, 1, 2]])
})
