import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { Action } from "stagecraft"
import { Remote } from "stagecraft/nats"

const who = Action.make("who", { execute: () => Effect.andThen(Console.log("began"), Effect.never) })

Layer.effectDiscard(Console.log("ready")).pipe(
  Layer.provide(Remote.serve([who])),
  Layer.provide(Remote.layer({ servers: process.argv[2], namespace: process.argv[3] })),
  Layer.launch,
  NodeRuntime.runMain,
)
