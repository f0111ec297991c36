// Compiled by types.test.ts. A line that must not compile ends with "// error:" and a part of the message.
import { Mcp } from "stagecraft/mcp"
import { Ws } from "stagecraft/ws"
import { Context, Effect, Layer, Schema } from "effect"
import {
  Action,
  ActionContext,
  CurrentUser,
  Forbidden,
  Input,
  type InvalidInput,
  NotFound,
  Reply,
  Rule,
  Timeout,
  type Unauthorized,
} from "stagecraft"
import { Cli } from "stagecraft/cli"
import { Http } from "stagecraft/http"
import { Jobs } from "stagecraft/queue"

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
declare const same: <A, B>(proof: Same<A, B>) => void

const Todo = Schema.Struct({ id: Schema.Int, title: Schema.String })
class ListFull extends Schema.TaggedError<ListFull>()("ListFull", {}) {}
class CurrentList extends Context.Service<CurrentList, { readonly owner: string }>()("CurrentList") {}
class Lists extends Context.Service<Lists, { get(id: number): Effect.Effect<{ owner: string }, NotFound> }>()(
  "Lists",
) {}
class Todos extends Context.Service<
  Todos,
  { insert(todo: { title: string; tags: ReadonlyArray<string> }): Effect.Effect<typeof Todo.Type, ListFull> }
>()("Todos") {}
class Audit extends Context.Service<Audit, number>()("Audit") {}

const createTodo = Action.make("todos.create", {
  input: { listId: Schema.Int, title: Schema.NonEmptyString, tags: Input.withDefault(Schema.Array(Schema.String), []) },
  output: Todo,
  errors: [ListFull],
  rules: [
    Rule.authenticated,
    ({ listId }) =>
      Rule.provide(
        CurrentList,
        Lists.use((lists) => lists.get(listId)),
      ),
    Effect.fnUntraced(function* () {
      const { user } = yield* ActionContext
      if ((yield* CurrentList).owner !== user?.id) return yield* new Forbidden({ message: "Not your list" })
    }),
    Effect.fnUntraced(function* (input) {
      same<typeof input.tags, ReadonlyArray<string>>(true)
    }),
  ],
  execute: Effect.fnUntraced(function* (input) {
    yield* Effect.addFinalizer(() => CurrentUser)
    const todo = yield* Todos.use((todos) => todos.insert(input))
    yield* Reply.created(`/todos/${todo.id}`)
    return todo
  }),
  after: (exit, input) => Effect.andThen(CurrentList, Effect.logDebug("done", input.title, exit._tag)),
})

type Refusals = InvalidInput | Unauthorized | NotFound | Forbidden
same<Action.Success<typeof createTodo>, typeof Todo.Type>(true)
same<Action.Error<typeof createTodo>, Refusals | ListFull>(true)
same<Action.Services<typeof createTodo>, Lists | Todos>(true)
same<Action.Services<typeof createTodo>, Lists>(true) // error: not assignable

// A policy changes what execute needs and fails with, sees what rules provide, and leaves the rules' errors alone.
const wrapped = createTodo.pipe(
  Action.around((execute, { title }) =>
    Effect.catchTag(execute, "ListFull", () => Effect.as(Effect.all([Audit, CurrentList]), { id: 0, title })),
  ),
  Action.around((execute) => Effect.timeoutOrElse(execute, { duration: 5, orElse: () => Effect.fail(new Timeout()) })),
)
same<Action.Error<typeof wrapped>, Refusals | Timeout>(true)
same<Action.Services<typeof wrapped>, Lists | Todos | Audit>(true)

const plain = Action.make("plain", { execute: () => Effect.succeed(1) })
same<ReturnType<typeof plain>, Effect.Effect<number, InvalidInput>>(true)

// Wrong input
void createTodo({ listId: 1, title: "Milk" })
void createTodo({ listId: "1", title: "Milk" }) // error: 'string' is not assignable to type 'number'
void createTodo({ listId: 1 }) // error: title
void createTodo() // error: Expected 1 arguments
void Jobs.enqueue(createTodo, { title: "Milk" }) // error: listId
Cli.command(createTodo, { arguments: ["titel"] }) // error: titel

// A rule that comes before the one it needs
const misordered = Action.make("misordered", {
  rules: [() => CurrentList, () => Rule.provide(CurrentList, Effect.succeed({ owner: "ada" }))],
  execute: () => CurrentList,
})
void Effect.runPromise(misordered()) // error: CurrentList

// A rule that provides only sometimes provides nothing
const sometimes = Action.make("sometimes", {
  input: { load: Schema.Boolean },
  rules: [({ load }) => (load ? Rule.provide(CurrentList, Effect.succeed({ owner: "ada" })) : Effect.void)],
  execute: () => CurrentList,
})
void Effect.runPromise(sometimes({ load: true })) // error: CurrentList

// A missing Layer
declare const OnlyLists: Layer.Layer<Lists>
declare const App: Layer.Layer<Lists | Todos>
const server = Http.serve(Http.api([Http.get("/", plain), Http.post("/", createTodo)]), { port: 0 })
void Effect.runPromise(Layer.launch(Layer.provide(server, App)))
void Effect.runPromise(Layer.launch(Layer.provide(server, OnlyLists))) // error: Todos
void Effect.runPromise(Cli.run([plain, Cli.command(createTodo, {})], { name: "a", version: "1", layer: App }))
void Effect.runPromise(Cli.run([plain, Cli.command(createTodo, {})], { name: "a", version: "1", layer: OnlyLists })) // error: Todos
void Effect.runPromise(Layer.launch(Layer.provide(Jobs.worker([createTodo]), App))) // error: Store

// A wrong definition
Action.make("a", {}) // error: execute
Action.make("a", { output: Schema.Int, execute: () => Effect.succeed("1") }) // error: not assignable
Action.make("a", { rules: [() => Effect.succeed(false)], execute: () => Effect.void }) // error: not assignable
Action.make("a", { rules: [({ nope }) => Effect.log(nope)], execute: () => Effect.void }) // error: nope

// What is written inside a list of routes keeps its own types
const inline = Http.api([Http.get("/", Action.make("inline", { execute: () => Effect.void })), Http.health()])
void Effect.runPromise(Layer.launch(Http.serve(inline, { port: 0 })))
void Effect.runPromise(Http.client(inline, { url: "" }).inline())

// Sockets and agents ask for their actions' services, and no more
const about = { name: "a", version: "1" }
const routed = Http.serve(inline, { port: 0, routes: Layer.merge(Ws.layer([createTodo]), Mcp.layerHttp([plain], about)) })
void Effect.runPromise(Layer.launch(Layer.provide(routed, App)))
void Effect.runPromise(Layer.launch(Layer.provide(routed, OnlyLists))) // error: Todos
void Effect.runPromise(Layer.launch(Mcp.layerStdio([plain], about)))
void Effect.runPromise(Layer.launch(Mcp.layerStdio([createTodo], { ...about, layer: App })))
void Effect.runPromise(Layer.launch(Mcp.layerStdio([createTodo], about))) // error: Todos

// The input cannot be changed
Action.make("a", { input: { n: Schema.Int }, execute: (input) => Effect.sync(() => input.n++) }) // error: read-only
