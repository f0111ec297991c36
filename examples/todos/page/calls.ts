// All that a signed-in page asks of the server. Each change is safe to send again when its answer is lost.
import { Effect, Option, Stream } from "effect"
import { Http } from "stagecraft/http"
import { Ws } from "stagecraft/ws"
import { sharedApi, WatchTodos } from "../contracts.ts"
import type { Choice } from "./view.ts"

interface Page<A> {
  readonly items: ReadonlyArray<A>
  readonly next?: string | null
}

/** Follows the cursor from the first page to the last. */
const loadAll = <A, E>(loadPage: (after: string | null) => Effect.Effect<Page<A>, E>): Effect.Effect<Array<A>, E> =>
  Stream.paginate(null, (after: string | null) =>
    Effect.map(loadPage(after), ({ items, next }) => [items, Option.fromNullishOr(next)] as const),
  ).pipe(Stream.runCollect)

/** `crypto.randomUUID` would need HTTPS. */
const makeKey = (): string => crypto.getRandomValues(new Uint32Array(4)).join("-")

export const makeCalls = (token: string) => {
  const { users, lists, todos } = Http.client(sharedApi, { url: location.origin, token })

  /** A new list is looked for by name first, so a second try makes no second list. */
  const ensureList = Effect.fnUntraced(function* ({ id, name }: Choice) {
    if (id !== undefined) return id
    const { items } = yield* lists.list({ criteria: { where: { name }, sort: ["id"], limit: 1 } })
    const list = items[0] ?? (yield* lists.create({ name }))
    return list.id
  })

  return {
    me: users.me(),
    loadLists: loadAll((after) => lists.list({ criteria: { sort: ["id"], limit: 1000, after } })),
    ensureList,
    renameList: (id: number, name: string) => lists.update({ id, name }),
    removeList: (id: number) => Effect.catchTag(lists.remove({ id }), "NotFound", () => Effect.void),

    loadTodos: (listId: number) =>
      loadAll((after) => todos.list({ criteria: { where: { listId }, sort: ["-id"], limit: 1000, after } })),
    addTodo: (list: Choice, title: string) => {
      // Each try has the same key, so the server makes one todo.
      const headers = { "idempotency-key": makeKey() }
      return Effect.flatMap(ensureList(list), (listId) => todos.create({ listId, title }, { headers }))
    },
    setDone: (id: number, done: boolean) => todos.update({ id, done }),
    removeTodo: (id: number) => Effect.catchTag(todos.remove({ id }), "NotFound", () => Effect.void),

    /** The subscription gives an item when it opens, also after a lost connection, and one for each change. */
    watch: Effect.fnUntraced(function* (onChange: () => void) {
      const socket = yield* Ws.client([WatchTodos], { url: "/ws", token })
      yield* Stream.runForEach(Ws.subscribe(socket.todos.watch()), () => Effect.sync(onChange))
    }, Effect.scoped),
  }
}
