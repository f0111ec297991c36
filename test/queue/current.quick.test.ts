import { Effect, Layer } from "effect"
import { Action, Unavailable } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import { expect, test } from "vitest"
import { forTest } from "../support/effects.ts"
import { onEachStore } from "../support/stores.ts"

onEachStore((store) => {
  test("a job, and what it calls, knows its id and attempt", async () => {
    const seen = []
    const inner = Action.make("inner", { execute: () => Effect.map(Jobs.current, (job) => seen.push(job)) })
    const flaky = Action.make("flaky", {
      execute: () => Effect.flatMap(inner(), (count) => (count < 2 ? Effect.fail(new Unavailable()) : Effect.void)),
    })
    const { runPromise } = await forTest(Layer.provideMerge(Jobs.worker([flaky]), store()))
    const { id } = await runPromise(Jobs.enqueue(flaky, {}, { attempts: 3, backoff: 1 }))
    await runPromise(Effect.andThen(Jobs.result(flaky, id), inner()))
    expect(seen).toEqual([{ id, attempt: 1, attempts: 3 }, { id, attempt: 2, attempts: 3 }, undefined])
  })
})
