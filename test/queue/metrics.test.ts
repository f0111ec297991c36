import { Effect, Layer, Metric } from "effect"
import { Action, Unavailable } from "stagecraft"
import { Http } from "stagecraft/http"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { expect, test } from "vitest"
import { serving, silent } from "../support/effects.ts"
import { eventually, start } from "../support/processes.ts"
import { services } from "../support/services.ts"
import { sqlLayer } from "../support/sql.ts"
import { setUpOn } from "./setUp.ts"

test("depth, age and outcomes are metrics", async () => {
  const registry = Layer.succeed(Metric.MetricRegistry, new Map())
  const { run, add, work, reaches, layer, queue } = await setUpOn(() =>
    Layer.provideMerge(Jobs.layerSql({ pollInterval: 20 }), [sqlLayer(":memory:"), registry]),
  )()
  const call = await serving(
    Http.api([Http.metrics()]),
    Layer.provideMerge(Jobs.metrics({ interval: 20 }), [layer, silent]),
  )
  const scrape = async () => (await call("/metrics")).text()
  const valueOf = async (name, labels = "") =>
    Number(
      (await scrape())
        .split("\n")
        .find(
          (line) =>
            line.startsWith(`stagecraft_${name}{`) && line.includes(`queue="${queue}"`) && line.includes(labels),
        )
        ?.split(" ")
        .at(-1),
    )

  const fine = Action.make("fine", { execute: () => Effect.void })
  const own = Action.make("own", { execute: () => Effect.void }).pipe(Policy.transactional())
  const down = Action.make("down", { execute: () => Effect.fail(new Unavailable({ message: "Down" })) })
  const ids = [
    await add(fine),
    await add(own),
    await add(down, {}, { attempts: 3 }),
    await add(fine, {}, { delay: "1 hour" }),
  ]
  await eventually(async () => {
    expect([await valueOf("queue_jobs", "waiting"), await valueOf("queue_jobs", "delayed")]).toEqual([3, 1])
    expect(await valueOf("queue_oldest_age_seconds")).toSatisfy((age) => age > 0.1 && age < 60)
  })

  await work([fine, own, down], { completeInTransaction: true })
  await reaches(ids[2], "failed")
  await run(Effect.all([Jobs.cancel(ids[3]), Jobs.operations({ rules: [] }).pause({ queue })]))
  const outcomes = ["fine completed", "own completed", "down retried", "down failed", "fine cancelled"].map((text) =>
    text.split(" "),
  )
  await eventually(async () =>
    expect(
      await Promise.all([
        ...outcomes.map(([action, outcome]) => valueOf("jobs_total", `action="${action}",outcome="${outcome}"`)),
        ...["waiting", "completed", "failed"].map((state) => valueOf("queue_jobs", state)),
        valueOf("queue_oldest_age_seconds"),
        valueOf("queue_paused"),
      ]),
    ).toEqual([1, 1, 2, 1, 1, 0, 2, 2, 0, 1]),
  )
  if (services.promtool)
    expect(await start(services.promtool, ["check", "metrics"], { stdin: await scrape() }).exited).toMatchObject({
      code: 0,
    })
})
