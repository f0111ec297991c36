import { join } from "node:path"
import { expect, test } from "vitest"
import { newPage } from "../support/browser.ts"
import { scratch } from "../support/files.ts"
import { eventually, startNode } from "../support/processes.ts"
import { services } from "../support/services.ts"

const serve = async (env) => {
  const server = startNode("examples/todos/server.ts", [], { env: { PORT: "0", FILES_FOLDER: scratch(), ...env } })
  const [, url] = await server.says(/listening on (\S+), /)
  return { ...server, url }
}

const shows = (page, titles) =>
  eventually(async () => expect(await page.locator("#todos label").allTextContents()).toEqual(titles))

const submit = async (page, label, text) => {
  await page.getByLabel(label).fill(text)
  await page.keyboard.press("Enter")
}

test("the page's script has none of the server's code", async () => {
  const { url } = await serve({ DATABASE_URL: ":memory:" })
  const script = await (await fetch(`${url}/page.js`)).text()
  expect(script).toContain("users.register")
  expect(script.match(/tokenHash|INSERT INTO users|list\.owner|Reminder/g)).toBeNull()
})

test.runIf(services.chromium)("two tabs sign in, and see each other's changes, also across a restart", async () => {
  const env = { DATABASE_URL: join(scratch(), "todos.sqlite") }
  const server = await serve(env)
  const one = await newPage()
  const two = await one.context().browser()!.newPage()
  const thrown = []
  for (const page of [one, two]) {
    page.on("pageerror", (error) => thrown.push(error))
    await page.goto(server.url)
  }
  await submit(one, "Your name", "Ada")
  await submit(one, "New todo", "<b>Milk</b>")
  await shows(one, ["<b>Milk</b>"])

  await submit(two, "Or your token", "wrong")
  await two.getByRole("alert").getByText("Sign in first").waitFor()
  await submit(two, "Or your token", await one.locator("#token").textContent())
  await shows(two, ["<b>Milk</b>"])
  await submit(two, "New todo", "Tea")
  await shows(one, ["Tea", "<b>Milk</b>"])
  await one.getByRole("checkbox", { name: "Tea" }).click()
  await two.getByRole("checkbox", { name: "Tea", checked: true }).waitFor()

  await submit(one, "New todo", "   ")
  await one.getByRole("alert").getByText("title").waitFor()

  // A change that no socket has heard of shows once the subscription is open again.
  await server.stop()
  const other = await serve(env)
  const headers = { authorization: `Bearer ${await one.locator("#token").textContent()}` }
  await fetch(`${other.url}/todos/1`, { method: "DELETE", headers })
  await other.stop()
  await serve({ ...env, PORT: new URL(server.url).port })
  await two.getByText("Milk").waitFor({ state: "detached" })
  await shows(two, ["Tea"])

  await two.getByRole("button", { name: "Sign out" }).click()
  await two.getByLabel("Your name").waitFor()
  expect(thrown).toEqual([])
})
