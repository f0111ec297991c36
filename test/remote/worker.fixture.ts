import * as NodeRedis from "@effect/platform-node/NodeRedis"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import { Action } from "stagecraft"
import { Nats } from "stagecraft/nats"
import { Remote, Transporter } from "stagecraft/remote"

const [kind, url = "", namespace, node = "", spin] = process.argv.slice(2)

const who = Action.make("who", { output: Schema.String, execute: () => Effect.succeed(node) })
const work = Action.make("work", {
  input: { millis: Schema.Int, sleep: Schema.Int },
  execute: ({ millis, sleep }) =>
    Effect.andThen(
      sleep > 0 ? Effect.sleep(sleep) : Effect.void,
      Effect.sync(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, millis)),
    ),
})

if (spin)
  setInterval(() => {
    const end = performance.now() + 10
    while (performance.now() < end);
  }, 20).unref()

const connection =
  kind === "nats"
    ? Remote.layer({ transporter: Nats.transporter({ servers: url }), namespace, node })
    : Layer.provide(Remote.layer({ transporter: Transporter.redis(), namespace, node }), NodeRedis.layer({ url }))

Layer.effectDiscard(Console.log("ready")).pipe(
  Layer.provide(Remote.serve([who, work])),
  Layer.provide(connection as Layer.Layer<Remote.Connection, unknown>),
  Layer.launch,
  NodeRuntime.runMain,
)
