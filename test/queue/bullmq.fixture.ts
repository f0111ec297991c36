// Uses the store and closes it. The process must then end by itself.
import { Effect, Layer, Logger } from "effect"
import { Action } from "stagecraft"
import { BullMq } from "stagecraft/bullmq"
import { Jobs } from "stagecraft/queue"

const ping = Action.make("ping", { execute: () => Effect.void })
const store = BullMq.layer({ connection: JSON.parse(process.argv[2]!) })
const outcome = await Effect.flatMap(Jobs.enqueue(ping, {}, { queue: "exits" }), ({ id }) =>
  Jobs.result(ping, id),
).pipe(
  Effect.match({ onSuccess: () => "done", onFailure: ({ _tag }) => _tag }),
  Effect.provide(
    Jobs.worker([ping], { queue: "exits" }).pipe(Layer.provideMerge(store), Layer.provide(Logger.layer([]))),
  ),
  Effect.provide(Logger.layer([])),
  Effect.runPromise,
)
console.log(outcome)
