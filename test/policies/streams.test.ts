// A retry of an action that has read its input stream gets every byte, or fails.
import { Http } from "stagecraft/http"
import { beforeEach, expect, onTestFinished, test } from "vitest"
import { captureLogs, serving } from "../support/effects.ts"
import { hosts } from "../support/hosts.ts"
import { nodeFlags, shell } from "../support/processes.ts"
import { measure, reset } from "./streams.fixture.ts"

const api = Http.api([Http.post("/", measure)])
const cause = "The stream data has been read already"

beforeEach(() => void reset())

test.for(Object.keys(hosts))("a raw body fails by name on %s", async (host) => {
  const logs = captureLogs()
  const { url, close } = await hosts[host](api, logs.layer)
  onTestFinished(close)
  const { status } = await fetch(url, { method: "POST", body: new Uint8Array(10) })
  expect([status, logs.errors()[0]?.text]).toEqual([500, expect.stringContaining(cause)])
})

test("a part of a form is on disk, and is read again", async () => {
  const body = new FormData()
  body.set("data", new File(["0123456789"], "a.txt"))
  expect(await (await (await serving(api))("/", { method: "POST", body })).json()).toBe(10)
})

test("in a shell a file is read again, and a pipe fails by name", async () => {
  const command = `"${process.execPath}" ${nodeFlags.join(" ")} test/policies/streams.fixture.ts measure --data`
  const lines = [`${command} LICENSE`, `echo 12 | ${command} -`, `${command} <(echo 12)`]
  expect(await Promise.all(lines.map((line) => shell(line)))).toMatchObject([
    { code: 0, stdout: "1079\n" },
    { code: 1, stderr: expect.stringContaining(cause) },
    { code: 1, stderr: expect.stringContaining(cause) },
  ])
})
