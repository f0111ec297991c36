import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Console, type Duration, Effect, Layer, Schema } from "effect"
import { Action, ActionContext } from "stagecraft"
import { Http } from "stagecraft/http"

const wait = Action.make("wait", {
  input: { millis: Schema.Int },
  output: Schema.String,
  execute: Effect.fnUntraced(function* ({ millis }) {
    yield* Console.log(`waiting ${millis}`)
    yield* Effect.onInterrupt(Effect.sleep(millis), () => Console.log("interrupted"))
    yield* ActionContext.defer(Effect.delay(Console.log(`deferred ${millis}`), 300))
    return "done"
  }),
})

Layer.effectDiscard(Http.Server.use(({ url }) => Console.log(url))).pipe(
  Layer.provide(Http.serve(Http.api([Http.get("/wait", wait)]), { port: 0, grace: process.argv[2] as Duration.Input })),
  Layer.provide(Layer.effectDiscard(Effect.addFinalizer(() => Console.log("released")))),
  Layer.launch,
  NodeRuntime.runMain,
)
