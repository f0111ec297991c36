// What a signed-in user can do, as calls of the typed client.
import { Effect, Stream } from "effect"
import { Http } from "stagecraft/http"
import { Ws } from "stagecraft/ws"
import { sharedApi, WatchTodos } from "../contracts.ts"
import { byId, onSubmit } from "./dom.ts"
import { keepInStep, refresh, save } from "./sync.ts"
import { type Handlers, showDraft, showTodos } from "./view.ts"

/** The subscription gives an item when it opens, also after a lost connection, and one for each change. */
const watchChanges = Effect.fnUntraced(function* (token: string) {
  const socket = yield* Ws.client([WatchTodos], { url: "/ws", token })
  yield* Stream.runForEach(Ws.subscribe(socket.todos.watch()), () => Effect.sync(refresh))
}, Effect.scoped)

export const runTodos = Effect.fnUntraced(function* (token: string) {
  const { users, lists, todos } = Http.client(sharedApi, { url: location.origin, token })

  const firstList = Effect.flatMap(lists.list({ criteria: { limit: 1 } }), ({ items: [list] }) =>
    list ? Effect.succeed(list) : lists.create({ name: "Home" }),
  )

  onSubmit("add", (title, form) => {
    // Each try has the same key, so the server makes one todo. `crypto.randomUUID` would need HTTPS.
    const headers = { "idempotency-key": crypto.getRandomValues(new Uint32Array(4)).join("-") }
    save(
      title,
      Effect.flatMap(firstList, ({ id }) => todos.create({ listId: id, title }, { headers })),
    )
    showDraft(title)
    form.reset()
  })

  const handlers: Handlers = {
    setDone: ({ id, title }, done) => save(title, todos.update({ id, done })),
    remove: ({ id, title }) =>
      save(
        title,
        Effect.catchTag(todos.remove({ id }), "NotFound", () => Effect.void),
      ),
  }

  const load = Effect.all([users.me(), todos.list({ criteria: { sort: ["-id"], limit: 1000 } })], { concurrency: 2 })

  yield* Effect.forkChild(watchChanges(token))
  yield* keepInStep(load, ([user, { items }]) => {
    byId("name").textContent = `Signed in as ${user.name}`
    byId("loaded").hidden = false
    showTodos(items, handlers)
  })
})
