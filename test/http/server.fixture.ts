import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Console from "effect/Console"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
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
