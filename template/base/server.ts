import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Cause, Config, Console, Effect, Exit, Layer, Runtime } from "effect"
import { Action } from "stagecraft"
import { Http } from "stagecraft/http"
import { Jobs } from "stagecraft/queue"
import { api } from "./api.ts"
import { App } from "./boot.ts"
import { jobs } from "./jobs.ts"
import { host, port } from "./settings.ts"

// The compiler names here each action that lacks a rule or a Layer.
Action.checkServices([api.routes, jobs], App)

const Web = Layer.unwrap(Effect.map(Config.all({ host, port }), (address) => Http.serve(api, address)))
const Banner = Layer.effectDiscard(
  Http.Server.use(({ url }) => Console.log(`Listening on ${url}. Open ${url}/docs, or ${url}/hello?name=Ada`)),
)

Layer.mergeAll(Layer.provide(Banner, Web), Jobs.worker(jobs)).pipe(
  Layer.provide(App),
  Layer.launch,
  // A stop that was asked for is no failure.
  NodeRuntime.runMain({
    teardown: (exit, onExit) =>
      Exit.isFailure(exit) && Cause.hasInterruptsOnly(exit.cause) ? onExit(0) : Runtime.defaultTeardown(exit, onExit),
  }),
)
