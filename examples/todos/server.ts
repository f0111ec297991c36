import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Cause, Config, Console, Effect, Exit, Layer, Runtime } from "effect"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Jobs } from "stagecraft/queue"
import { Ws } from "stagecraft/ws"
import { binList } from "./actions/bin.ts"
import { watchTodos } from "./actions/changes.ts"
import { remind } from "./actions/reminders.ts"
import { sweepFiles } from "./actions/sweep.ts"
import { dashboardFor } from "./admin.ts"
import { banner } from "./banner.ts"
import { App } from "./boot.ts"
import { Page } from "./page/routes.ts"
import { api } from "./routes.ts"
import { adminId, host, metrics, port } from "./settings.ts"
import { Telemetry } from "./telemetry.ts"
import { about, tools } from "./tools.ts"

const routes = Layer.mergeAll(Page, Ws.layer([...tools, watchTodos]), Mcp.layerHttp(tools, about))

const Web = Layer.unwrap(
  Effect.map(Config.all({ host, port, metrics, adminId }), ({ metrics, adminId, ...address }) =>
    Http.serve(
      Http.api([api.routes, metrics ? [Http.metrics()] : [], adminId ? dashboardFor(adminId) : []], api.options),
      { ...address, routes },
    ),
  ),
)
const Banner = Layer.effectDiscard(
  Http.Server.use(({ url }) => Effect.flatMap(adminId, (id) => Console.log(banner(url, id !== "")))),
)
const Worker = Layer.merge(
  Jobs.worker([remind, sweepFiles, binList], { concurrency: 10 }),
  Jobs.cron(sweepFiles, {}, { schedule: "0 3 * * *", missed: "last" }),
)

const Gauges = Layer.unwrap(Effect.map(metrics, (isOn) => (isOn ? Jobs.metrics() : Layer.empty)))

Layer.mergeAll(Layer.provide(Banner, Web), Worker, Gauges).pipe(
  Layer.provide([App, Telemetry]),
  Layer.launch,
  // A stop that was asked for is no failure.
  NodeRuntime.runMain({
    teardown: (exit, onExit) =>
      Exit.isFailure(exit) && Cause.hasInterruptsOnly(exit.cause) ? onExit(0) : Runtime.defaultTeardown(exit, onExit),
  }),
)
