// The page. It imports the contracts, and none of the server's code.
import { Effect, Stream } from "effect"
import { Http } from "stagecraft/http"
import { Ws } from "stagecraft/ws"
import { sharedApi, WatchTodos } from "../contracts.ts"
import { byId, onSubmit, run, showTodos } from "./view.ts"

const clientFor = (token?: string) => Http.client(sharedApi, { url: location.origin, token })

const keepToken = (token: string | null): void => {
  if (token === null) localStorage.removeItem("token")
  else localStorage.setItem("token", token)
  location.reload()
}

const signedOut = Effect.sync(() => {
  byId("signed-out").hidden = false
  onSubmit("register", (name) => Effect.map(clientFor().users.register({ name }), ({ token }) => keepToken(token)))
  onSubmit("sign-in", (token) => Effect.map(clientFor(token).users.me(), () => keepToken(token)))
})

const signedIn = Effect.fnUntraced(function* (token: string) {
  const { users, lists, todos } = clientFor(token)
  byId("name").textContent = (yield* users.me()).name
  byId("token").textContent = token
  byId("last-token").textContent = token
  byId("leave").onclick = () => document.querySelector("dialog")?.showModal()
  byId("sign-out").onclick = () => keepToken(null)

  const firstList = Effect.flatMap(lists.list({ criteria: { limit: 1 } }), ({ items: [list] }) =>
    list ? Effect.succeed(list) : lists.create({ name: "Home" }),
  )
  onSubmit("add", (title) => Effect.flatMap(firstList, ({ id }) => todos.create({ listId: id, title })))
  byId("signed-in").hidden = false

  const load = Effect.map(todos.list({ criteria: { sort: ["-id"], limit: 1000 } }), ({ items }) =>
    showTodos(items, { setDone: (id, done) => todos.update({ id, done }), remove: (id) => todos.remove({ id }) }),
  )
  // The subscription gives an item when it opens, also after a lost connection, and one for each change.
  const socket = yield* Ws.client([WatchTodos], { url: "/ws", token })
  yield* Stream.runForEachArray(Ws.subscribe(socket.todos.watch()), () => Effect.promise(() => run(load)))
}, Effect.scoped)

// Another tab has signed in or out.
addEventListener("storage", () => location.reload())

const token = localStorage.getItem("token")
await run(
  token === null
    ? signedOut
    : Effect.catchTag(signedIn(token), "Unauthorized", () => Effect.sync(() => keepToken(null))),
)
