// A node of the release 2ac84a5. The test copies this file into that release's package, and runs it there.
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import { Action, ActionContext, Conflict, Output } from "stagecraft"
import { Events } from "stagecraft/events"
import { Remote } from "stagecraft/nats"

const echo = Action.make("old.echo", {
  input: { text: Schema.String },
  output: Schema.String,
  execute: Effect.fnUntraced(function* ({ text }) {
    if (text === "no") return yield* new Conflict({ message: "No" })
    if (text === "slow") yield* Effect.sleep(2000)
    if (text === "wait")
      yield* Effect.onInterrupt(Effect.andThen(Console.log("waits"), Effect.never), () => Console.log("interrupted"))
    return `${text} ${(yield* ActionContext).user?.id}`
  }),
})

/** Makes calls as that release does, and tells how each has ended. */
const relay = Action.make("old.relay", {
  input: { name: Schema.String, texts: Schema.Array(Schema.String), options: Schema.Any, isStream: Schema.Boolean },
  output: Schema.Array(Schema.String),
  execute: ({ name, texts, options, isStream }) => {
    const output = (isStream ? Output.stream(Schema.String) : Schema.String) as typeof Schema.String
    const contract = Action.contract(name, { input: { text: Schema.String }, output })
    const call = (text: string) =>
      Effect.catch(Remote.call(contract, { text }, options), (error) =>
        Effect.succeed(`${error._tag}: ${error.message}`),
      )
    return Effect.forEach(texts, call, { concurrency: "unbounded" })
  },
})

const list = Action.make("old.list", { output: Schema.Any, execute: () => Remote.nodes })

const pinged = Events.make("pinged", {})
const ponged = Events.make("ponged", {})
const pong = Action.make("pong", { execute: () => Events.broadcast(ponged, {}) })

Layer.effectDiscard(Console.log("ready")).pipe(
  Layer.provide([Remote.serve([echo, relay, list]), Events.listen(pinged, pong)]),
  Layer.provide(Remote.layer({ servers: process.argv[2], namespace: process.argv[3], node: "old", patience: 1500 })),
  Layer.launch,
  NodeRuntime.runMain,
)
