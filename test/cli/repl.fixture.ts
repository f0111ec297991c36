import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import { Action } from "stagecraft"
import { Cli } from "stagecraft/cli"
import { admin, Auth, echo, sum } from "../conformance/actions.ts"

const hang = Action.make("hang", {
  description: "Never ends",
  execute: () => Effect.ensuring(Effect.andThen(Effect.log("hanging"), Effect.never), Effect.log("cleaned up")),
})
const login = Action.make("login", {
  input: { password: Schema.Redacted(Schema.String) },
  execute: () => Effect.log("signed in"),
})
const Noted = Layer.effectDiscard(Effect.acquireRelease(Effect.log("layer built"), () => Effect.log("layer closed")))

NodeRuntime.runMain(
  Cli.run([sum, echo, admin, login, hang], { name: "app", version: "1.0.0", layer: Layer.merge(Auth, Noted) }),
)
