import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { scratch } from "../support/files.ts"
import { runNode } from "../support/processes.ts"
import { services } from "../support/services.ts"
import { openTerminal } from "../support/terminal.ts"

const fixture = "test/cli/app.fixture.ts"
const shells = {
  bash: ["bash --norc", "source"],
  zsh: [services.zsh && `${services.zsh} -f`, "autoload compinit; compinit -uD; source"],
  fish: [services.fish && `${services.fish} --no-config`, "function app; end; source"],
}

test.for(Object.keys(shells))("Tab in %s gives the values of a choice", async (name, { skip }) => {
  const [shell, load] = shells[name]
  skip(!shell || !services.tmux)
  const home = scratch()
  const script = join(home, "completions")
  writeFileSync(script, (await runNode(fixture, ["--completions", name])).stdout)
  const { press, shows } = openTerminal(shell, { HOME: home })
  press(`${load} ${script}; echo loaded $status$?`.replace(name === "fish" ? "$?" : "$status", ""), "Enter")
  await shows(/loaded 0/)
  press("app todos create-many --level h", "Tab")
  await shows(/--level high/)
})

test("help names the values once", async () => {
  expect((await runNode(fixture, ["todos", "create-many", "--help"])).stdout).toMatch(
    /<low \| high> +\(default: "low"\)\n/,
  )
})
