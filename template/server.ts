import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Config, Console, Effect, Layer } from "effect"
import { Http } from "stagecraft/http"
import { Jobs } from "stagecraft/queue"
import * as actions from "./actions/index.ts"
import { api } from "./api.ts"
import { App } from "./boot.ts"
import { host, port } from "./settings.ts"

const Web = Layer.unwrap(Effect.map(Config.all({ host, port }), (address) => Http.serve(api, address)))
const Banner = Layer.effectDiscard(
  Http.Server.use(({ url }) => Console.log(`Listening on ${url}. Open ${url}/docs, or ${url}/hello?name=Ada`)),
)
const Worker = Jobs.worker([actions.hello])

Layer.mergeAll(Layer.provide(Banner, Web), Worker).pipe(Layer.provide(App), Layer.launch, NodeRuntime.runMain)
