import { Effect, Exit, Layer } from "effect"
import { ActionContext, ErrorHandler, ResponseHandler } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import { describe, expect } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { forSuite, silent } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { sqlLayer } from "../support/sql.ts"
import { actions } from "./actions.ts"
import { asUser, conforms, fromError, fromExit } from "./suite.ts"

const throughQueue = (store: Layer.Layer<Jobs.Store, unknown>) => {
  const outcomes = new Map()
  const record = (outcome) =>
    ActionContext.useSync(
      ({ requestId }) => (outcomes.set(requestId, outcome), { status: 200, headers: {}, body: undefined }),
    )
  const recorders = [
    ResponseHandler.layer(({ value }) => record({ value })),
    ErrorHandler.layer(({ error }) => record(fromError(error))),
  ] as const
  const runtime = forSuite(Jobs.worker(actions).pipe(Layer.provide([...recorders, silent]), Layer.provideMerge(store)))
  conforms(async (row) => {
    const requestId = crypto.randomUUID()
    const enqueue = Jobs.enqueue(row.action, row.input ?? {}).pipe(asUser(row), ActionContext.provide({ requestId }))
    const exit = await runtime.runPromiseExit(enqueue as Effect.Effect<unknown, unknown, Jobs.Store>)
    if (Exit.isFailure(exit)) return fromExit(row, exit)
    await eventually(() => expect(outcomes.has(requestId)).toBe(true))
    return outcomes.get(requestId)
  })
}

describe("in memory", () => throughQueue(Jobs.layerMemory))
onEachDatabase((url) => throughQueue(Layer.provide(Jobs.layerSql(), sqlLayer(url))))
