import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Config, Console, Effect, Layer } from "effect"
import { Http } from "stagecraft/http"
import { Jobs } from "stagecraft/queue"
import { remind } from "./actions/reminders.ts"
import { sweepFiles } from "./actions/sweep.ts"
import { banner } from "./banner.ts"
import { App } from "./boot.ts"
import { api } from "./routes.ts"
import { host, metrics, port } from "./settings.ts"
import { Telemetry } from "./telemetry.ts"

const Web = Layer.unwrap(
  Effect.map(Config.all({ host, port, metrics }), ({ metrics, ...address }) =>
    Http.serve(metrics ? Http.api([api.routes, Http.metrics()], api.options) : api, address),
  ),
)
const Banner = Layer.effectDiscard(Http.Server.use(({ url }) => Console.log(banner(url))))
const Worker = Layer.merge(
  Jobs.worker([remind, sweepFiles], { concurrency: 10 }),
  Jobs.cron(sweepFiles, {}, { schedule: "0 3 * * *", missed: "last" }),
)

Layer.mergeAll(Layer.provide(Banner, Web), Worker).pipe(
  Layer.provide([App, Telemetry]),
  Layer.launch,
  NodeRuntime.runMain,
)
