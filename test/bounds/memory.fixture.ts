// Does what would fill a small heap, and prints how it went.
import { Effect, Layer, Logger, Schema, Stream } from "effect"
import { Action } from "stagecraft"
import { Events } from "stagecraft/events"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"

const text = (length) => Buffer.alloc(length, "x").toString()

const cache = Effect.gen(function* () {
  const pages = [1, 2, 3, 4].map((name) =>
    Action.make(`page${name}`, {
      input: { at: Schema.Int },
      output: Schema.String,
      execute: () => Effect.sync(() => text(500_000)),
    }).pipe(Policy.cache({ ttl: "1 hour" })),
  )
  for (let at = 0; at < 100; at++) for (const page of pages) yield* page({ at })
  return "done"
})

const watchers = Effect.gen(function* () {
  const news = Events.make("news", { text: Schema.String })
  const watch = Events.watch("watch", [news], { rules: [], eventRules: [] })
  const streams = yield* Effect.replicateEffect(watch(), 20)
  for (let sent = 0; sent < 900; sent++) yield* Events.broadcast(news, { text: text(20_000) })
  const errors = yield* Effect.forEach(streams, (stream) => Effect.flip(Stream.runDrain(stream)))
  return [...new Set(errors.map(({ _tag }) => _tag))].join()
})

const many = Effect.gen(function* () {
  const job = Action.make("job", { input: { text: Schema.String }, execute: () => Effect.void })
  const endless = function* () {
    for (;;) yield { text: "" }
  }
  const large = { text: text(900_000) }
  const errors = yield* Effect.forEach([endless(), Array(1000).fill(large)], (inputs) =>
    Effect.flip(Jobs.enqueueMany(job, inputs)),
  )
  return errors.map(({ message }) => /"(\w+)"/.exec(message)[1]).join()
})

const work = { cache, watchers, many }[process.argv[2]]
console.log(
  await Effect.runPromise(Effect.provide(Effect.scoped(work), Layer.merge(Jobs.layerMemory, Logger.layer([])))),
)
