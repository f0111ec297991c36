import { Effect, Layer } from "effect"
import { Jobs } from "stagecraft/queue"
import { forSuite, silent } from "../support/effects.ts"
import { onEachStore } from "../support/stores.ts"
import { actions } from "./actions.ts"
import { asUser, conforms, fromExit } from "./suite.ts"

onEachStore((store) => {
  const runtime = forSuite(
    Jobs.worker(actions).pipe(Layer.provide(silent), Layer.provideMerge(store())) as Layer.Layer<never>,
  )
  conforms(async (row) => {
    const job = Effect.flatMap(Jobs.enqueue(row.action, row.input ?? {}, { attempts: 1 }), ({ id }) =>
      Jobs.result(row.action, id),
    )
    return fromExit(row, await runtime.runPromiseExit(asUser(row)(job) as Effect.Effect<unknown>))
  })
})
