import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Config, Console, Effect, Layer } from "effect"
import { Http } from "stagecraft/http"
import { Jobs } from "stagecraft/queue"
import { remind } from "./actions/reminders.ts"
import { banner } from "./banner.ts"
import { App } from "./boot.ts"
import { api } from "./routes.ts"
import { host, port } from "./settings.ts"

const Web = Layer.unwrap(Effect.map(Config.all({ host, port }), (address) => Http.serve(api, address)))
const Banner = Layer.effectDiscard(Http.Server.use(({ url }) => Console.log(banner(url))))
const Worker = Jobs.worker([remind], { concurrency: 10 })

Layer.mergeAll(Layer.provide(Banner, Web), Worker).pipe(Layer.provide(App), Layer.launch, NodeRuntime.runMain)
