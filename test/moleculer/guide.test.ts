// The guide in docs/coming-from.md, with its samples as they stand there.
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { Layer } from "effect"
import { Jobs } from "stagecraft/queue"
import { expect, onTestFinished, test } from "vitest"
import { forTest } from "../support/effects.ts"
import { root, scratch } from "../support/files.ts"
import { fencesOf, samplesOf } from "../support/markdown.ts"
import { services } from "../support/services.ts"
import { makeSystem } from "./systems.ts"

const page = "docs/coming-from.md"
const folder = scratch(root)

const load = (name: string, code: string) => {
  writeFileSync(join(folder, name), code)
  return import(join(folder, name))
}

test.runIf(services.nats && services.moleculer)("a service moves, and its callers see no change", async () => {
  const { default: oldMail } = await load("old.js", fencesOf(page).find(({ language }) => language === "js")!.code)
  const { Mail } = await load("mail.ts", samplesOf(page).find(({ name }) => name === "mail.ts")!.code)
  const system = makeSystem("nats", "0.15", 5)
  const sent: Array<{ to: string; from: string }> = []
  const users = system.makeBroker(
    {},
    {
      name: "users",
      actions: { get: ({ params }) => ({ name: params.id.toUpperCase(), password: "secret" }) },
      events: { "mail.sent": (ctx) => void sent.push({ to: ctx.params.to, from: ctx.nodeID }) },
    },
  )
  const old = system.makeBroker({ nodeID: "old" }, oldMail)
  onTestFinished(async () => void (await Promise.all([users.stop(), old.stop()])))
  /** Gives the nodes that have handled two events. */
  const use = async () => {
    for (const id of ["ada", "bob"]) {
      expect(await users.call("mail.greeting", {}, { meta: { user: { id } } })).toBe(`Dear ${id.toUpperCase()}`)
      await users.emit("users.created", { id })
    }
    await expect.poll(() => sent.map(({ to }) => to).sort(), { timeout: 10_000 }).toEqual(["ada", "bob"])
    return sent.splice(0).map(({ from }) => (from === "old" ? "old" : "new"))
  }

  await Promise.all([users.start(), old.start()])
  await users.waitForServices("mail", 10_000, 20)
  expect(await use()).toEqual(["old", "old"])
  await forTest(Layer.provide(Mail, [system.layer(), Jobs.layerMemory]) as Layer.Layer<never>)
  expect((await use()).sort()).toEqual(["new", "old"])
  await old.stop()
  await expect.poll(() => users.call("$node.list", { onlyAvailable: true })).toHaveLength(2)
  expect(await use()).toEqual(["new", "new"])
})
