import { join } from "node:path"
import { DatabaseSync } from "node:sqlite"
import { setTimeout as sleep } from "node:timers/promises"
import { expect, onTestFinished, test } from "vitest"
import { newPage } from "../support/browser.ts"
import { json } from "../support/effects.ts"
import { scratch } from "../support/files.ts"
import { eventually, startNode } from "../support/processes.ts"
import { services } from "../support/services.ts"
import { bearer, connect } from "../support/sockets.ts"

const inBrowser = test.runIf(services.chromium)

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

inBrowser("two tabs sign in, and see each other's changes, also across a restart", async () => {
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
  await two.getByRole("alert").getByText("No user has this token").waitFor()
  await submit(two, "Or your token", await one.locator("#token").textContent())
  await shows(two, ["<b>Milk</b>"])
  await submit(two, "New todo", "Tea")
  await shows(one, ["Tea", "<b>Milk</b>"])
  await one.getByRole("checkbox", { name: "Tea" }).click()
  await two.getByRole("checkbox", { name: "Tea", checked: true }).waitFor()

  await submit(one, "New todo", "   ")
  expect(await one.locator("#add input:invalid").count()).toBe(1)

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
  await two.getByRole("button", { name: "I have it" }).click()
  await two.getByLabel("Your name").waitFor()
  expect(thrown).toEqual([])
})

// Starting a server takes longer than most of these tests, so they share one.
const file = join(scratch(), "todos.sqlite")
let shared: { url: string; stop: () => Promise<unknown>; since: number } | undefined
const serveShared = async () => {
  // `startNode` kills a process after 220 s, which must not happen in the middle of a test.
  if (shared && Date.now() - shared.since < 120_000) return shared
  await shared?.stop()
  shared = { since: Date.now(), ...(await serve({ DATABASE_URL: file })) }
  return shared
}

/** A user with a list of `count` todos, from "Todo 1" up, and their page, whose calls take 100 to 300 ms. */
const setUp = async (count) => {
  const { url } = await serveShared()
  const database = new DatabaseSync(file, { timeout: 10_000 })
  onTestFinished(() => database.close())
  database.exec("DELETE FROM lists; DELETE FROM sqlite_sequence WHERE name IN ('lists', 'todos')")
  const { token } = await (await fetch(`${url}/users`, json({ name: "Ada" }))).json()
  const headers = { authorization: `Bearer ${token}` }
  await fetch(`${url}/lists`, json({ name: "Home" }, "POST", headers))
  database.exec(`WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${count})
    INSERT INTO todos ("listId", title, done) SELECT 1, 'Todo ' || i, 0 FROM n`)
  const stores = (query, values) =>
    eventually(() => expect(database.prepare(query).all().flatMap(Object.values)).toEqual(values))

  const page = await newPage()
  const line: { fault: (method: string) => "down" | "silent" | "lost answer" | undefined } = { fault: () => undefined }
  let calls = 0
  const relay = async (route) => {
    const fault = line.fault(route.request().method())
    if (fault === "silent") return
    if (fault === "down") return route.abort()
    // They differ, so that one call can overtake another.
    const eachWay = [150, 50, 100][calls++ % 3]
    await sleep(eachWay)
    const response = await route.fetch()
    await sleep(eachWay)
    return fault === "lost answer" ? route.abort() : route.fulfill({ response })
  }
  // A call may still be on its way when the test ends.
  await page.route(/\/(users|me|lists|todos)\b/, (route) => relay(route).catch(() => {}))
  const signIn = async (text = token) => {
    await page.goto(url)
    await submit(page, "Or your token", text)
    await page.locator("#todos li").first().waitFor()
  }
  return { url, token, headers, page, line, stores, signIn }
}

const press = (page, name) => page.getByRole("button", { name, exact: true }).click()

inBrowser("signing out first warns, and shows the token", async () => {
  const { page, token, signIn } = await setUp(1)
  await signIn()
  await press(page, "Sign out")
  expect(await page.getByRole("dialog").innerText()).toContain(token)
  await press(page, "Stay signed in")
  await page.reload()
  await shows(page, ["Todo 1"])

  await press(page, "Sign out")
  await press(page, "I have it, sign out")
  await page.getByLabel("Your name").waitFor()
  expect(await page.evaluate(() => localStorage.length)).toBe(0)
})

inBrowser("on a slow line, no tick, letter or focus is lost, and a double click removes one todo", async () => {
  const { page, stores, signIn } = await setUp(10)
  await signIn()
  // A click is lost if its row is drawn anew while the button is down.
  const boxes = page.getByRole("checkbox")
  for (const box of await boxes.all()) await box.click({ delay: 80 })
  await boxes.first().dblclick()
  await boxes.first().click()
  const focused = await page.getByRole("button", { name: "Remove Todo 5" }).elementHandle()
  await focused.focus()
  await stores("SELECT title FROM todos WHERE NOT done", ["Todo 10"])
  await page.getByText("Saving").waitFor({ state: "hidden" })
  expect(await page.getByRole("checkbox", { checked: true }).count()).toBe(9)
  expect(await focused.evaluate((button) => button === document.activeElement)).toBe(true)

  // The second click comes when the next row has moved under the pointer.
  await page.getByRole("button", { name: "Remove Todo 9" }).click()
  await page.getByText("Todo 9").waitFor({ state: "detached" })
  await page.mouse.down({ clickCount: 2 })
  await page.mouse.up({ clickCount: 2 })
  await focused.press("Enter")
  await page.getByText("Todo 5").waitFor({ state: "detached" })
  expect(await page.locator("li:focus-within label").allTextContents()).toEqual(["Todo 4"])

  await page.getByLabel("New todo").pressSequentially("Milk\nGreen tea\nMilk\nJa", { delay: 40 })
  const left = [1, 2, 3, 4, 6, 7, 8, 10].map((number) => `Todo ${number}`)
  const titles = [...left, "Milk", "Green tea", "Milk"]
  await stores("SELECT title FROM todos ORDER BY id", titles)
  await page.getByText("Saving").waitFor({ state: "hidden" })
  await shows(page, titles.toReversed())
  expect(await page.getByLabel("New todo").inputValue()).toBe("Ja")
})

inBrowser("a lost answer doubles nothing, and leaving with unsent changes asks first", async () => {
  const { page, line, stores, signIn } = await setUp(1)
  await signIn()
  const toLose = new Set(["POST", "DELETE"])
  line.fault = (method) => (toLose.delete(method) ? "lost answer" : undefined)
  await submit(page, "New todo", "Milk")
  await press(page, "Remove Todo 1")
  await page.getByText("Todo 1").waitFor({ state: "detached" })
  await shows(page, ["Milk"])
  await stores("SELECT title FROM todos", ["Milk"])
  expect(await page.getByRole("alert").allInnerTexts()).toEqual([])

  line.fault = () => "silent"
  await submit(page, "New todo", "Tea")
  const [dialog] = await Promise.all([
    page.waitForEvent("dialog"),
    page.evaluate(() => void setTimeout(() => location.reload())),
  ])
  expect(dialog.type()).toBe("beforeunload")
  await dialog.dismiss()
})

const warns = async (page, text) => {
  const alert = page.getByRole("alert").filter({ hasText: text })
  await alert.waitFor()
  const { y, height } = await alert.boundingBox()
  expect(y).toBeGreaterThanOrEqual(0)
  expect(y + height).toBeLessThanOrEqual(page.viewportSize().height)
}

inBrowser("with no socket the todos show, and a failed call says so in view and can be tried again", async () => {
  const { url, headers, page, line, stores, signIn } = await setUp(40)
  await page.setViewportSize({ width: 390, height: 700 })
  await page.routeWebSocket("**/ws*", (socket) => socket.close())
  await page.clock.install()
  await signIn()
  const tryAgain = async () => {
    await warns(page, "cannot be reached")
    line.fault = () => undefined
    await press(page, "Try again")
  }

  line.fault = () => "down"
  await page.reload()
  await warns(page, "cannot be reached")
  expect(await page.locator("#todos").isVisible()).toBe(false)
  await tryAgain()
  const box = (name) => page.getByRole("checkbox", { name, exact: true })
  await box("Todo 1").waitFor()

  line.fault = () => "down"
  await box("Todo 1").click()
  await tryAgain()
  await stores("SELECT title FROM todos WHERE done", ["Todo 1"])
  await page.getByText("Saving").waitFor({ state: "hidden" })

  line.fault = () => "silent"
  await Promise.all([page.waitForRequest(/todos\/2$/), box("Todo 2").click()])
  await page.clock.fastForward("00:20")
  await tryAgain()
  await stores("SELECT title FROM todos WHERE done ORDER BY id", ["Todo 1", "Todo 2"])
  await page.getByText("Saving").waitFor({ state: "hidden" })

  // A refused change holds up no other, and its message outlasts their success.
  await fetch(`${url}/todos/3`, { method: "DELETE", headers })
  await box("Todo 3").click()
  await box("Todo 4").click()
  await box("Todo 3").waitFor({ state: "detached" })
  await stores("SELECT title FROM todos WHERE done ORDER BY id", ["Todo 1", "Todo 2", "Todo 4"])
  await warns(page, "“Todo 3” was not saved")
  await press(page, "OK")
  expect(await page.getByRole("alert").count()).toBe(0)
})

inBrowser("a wrong token is called so and is not thrown away, and spaces around a right one do no harm", async () => {
  const { url, token, headers, page, signIn } = await setUp(1)
  for (const wrong of ["wrong", "“資料”"]) {
    await page.goto(url)
    await submit(page, "Or your token", wrong)
    await warns(page, "No user has this token")
  }
  await signIn(` ${token} `)
  await fetch(`${url}/todos`, json({ listId: 1, title: "Milk" }, "POST", headers))
  await shows(page, ["Milk", "Todo 1"])
  expect(await page.evaluate(() => localStorage.getItem("token"))).toBe(token)

  await page.evaluate(() => localStorage.setItem("token", "of-another-database"))
  await page.reload()
  await warns(page, "No user has this token")
  await press(page, "Sign out")
  expect(await page.getByRole("dialog").innerText()).toContain("of-another-database")
})

inBrowser("lists are added, named, chosen and deleted, and each shows all its todos", async () => {
  const { url, headers, page, line, stores, signIn } = await setUp(1005)
  const answer = (button, text?) => {
    page.once("dialog", (dialog) => dialog.accept(text))
    return page.getByText(button, { exact: true }).click()
  }
  const offers = (names) =>
    eventually(async () => expect(await page.locator("option").allTextContents()).toEqual(names))
  const home = Array.from({ length: 1005 }, (_, index) => `Todo ${1005 - index}`)
  await signIn()
  await shows(page, home)

  // The todo is typed before the page has heard of its list.
  const toLose = new Set(["POST"])
  line.fault = (method) => (toLose.delete(method) ? "lost answer" : undefined)
  await answer("New list", "Work")
  await submit(page, "New todo", "Report")
  await stores(`SELECT "listId" FROM todos WHERE title = 'Report'`, [2])
  await page.getByText("Saving").waitFor({ state: "hidden" })
  await answer("Rename", "<i>Office</i>")
  await offers(["Home", "<i>Office</i>"])
  await page.getByText("Saving").waitFor({ state: "hidden" })
  await page.reload()
  await shows(page, ["Report"])
  await page.locator("select").selectOption("Home")
  await shows(page, home)

  await fetch(`${url}/lists/1`, { method: "DELETE", headers })
  await shows(page, ["Report"])
  await offers(["<i>Office</i>"])
  await answer("Delete")
  await stores("SELECT name FROM lists", [])
  await shows(page, [])
  await submit(page, "New todo", "Milk")
  await stores(`SELECT name, title FROM lists LEFT JOIN todos ON "listId" = lists.id`, ["Home", "Milk"])
})

test("a change to a list reaches its owner's socket, and no other", async () => {
  const { url } = await serveShared()
  const sockets = []
  for (const name of ["Ada", "Bob"]) {
    const { token } = await (await fetch(`${url}/users`, json({ name }))).json()
    const socket = await connect(`${url}/ws`, bearer(token))
    await socket.opened(socket.begin("todos.watch"))
    sockets.push(socket)
  }
  const [hers, his] = sockets
  await hers.call("lists.create", { name: "Hers" })
  await his.call("lists.create", { name: "His" })
  const heard = ({ items }) => items(1).map(({ payload }) => payload.name)
  await eventually(() => expect(sockets.map(heard)).toEqual([["Hers"], ["His"]]))
})
