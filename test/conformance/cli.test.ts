import { expect } from "vitest"
import { runNode } from "../support/processes.ts"
import { conforms, fromText, toPairs } from "./suite.ts"

const flag = (key) => `--${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`

conforms(async ({ action, input, token, expected }) => {
  const flags = toPairs(input, (outer, inner) => `${outer}.${inner}`).map(([key, value]) => `${flag(key)}=${value}`)
  const args = [...action.name.split("."), ...flags]
  const { code, stdout, stderr } = await runNode("test/conformance/cli.fixture.ts", args, { env: { APP_TOKEN: token } })
  expect(code).toBe("value" in expected ? 0 : "invalid" in expected ? 2 : 1)
  if (code === 0) return fromText(true, stdout)
  expect(stdout).toBe("")
  return fromText(false, stderr.trim().split("\n").at(-1)!)
})
