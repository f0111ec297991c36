// A server to kill. It takes its port.
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Effect, Layer } from "effect"
import { Authenticator } from "stagecraft"
import { Http } from "stagecraft/http"
import { Ws } from "stagecraft/ws"
import { makeActions } from "./actions.ts"

const Auth = Authenticator.layer(({ token }) => Effect.succeed(token && { id: "ada" }))
const Server = Http.serve(Http.api([]), { port: Number(process.argv[2]), routes: Ws.layer(makeActions().actions) })
NodeRuntime.runMain(Layer.launch(Layer.provide(Server, Auth)))
