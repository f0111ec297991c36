// Random adds, claims, expiries, late finishes and cancels, on each store and on a plain model. A lease of 0 has run
// out at once, so no step waits for a clock. It reaches below the public API, as no worker would make such calls at will.
import { Effect } from "effect"
import { Jobs } from "stagecraft/queue"
import { expect, test } from "vitest"
import type { Claim, JobStore } from "../../src/adapters/queue/internal/store.ts"
import { forTest } from "../support/effects.ts"
import { seeded } from "../support/random.ts"
import { onEachStore } from "../support/stores.ts"

const hour = 3_600_000

interface Job {
  state: string
  isDue: boolean
  attempts: number
  reason: string
  claim?: Claim | undefined
}

onEachStore((layer, { kind }) =>
  test.for([1, 2])("agrees with the model, seed %i", async (seed) => {
    const { runPromise } = await forTest(layer())
    const store = (await runPromise(Jobs.Store.use(Effect.succeed) as Effect.Effect<unknown>)) as JobStore
    const { below, chance, pick } = seeded(seed * 100 + kind.length)
    const [queue, model, claims] = [`model${seed}`, new Map<string, Job>(), [] as Array<Claim>]
    const outcomes = new Set<string>()
    const isLive = (job?: Job) => job?.state === "queued" || job?.state === "running"

    for (let step = 0; step < 300 || (outcomes.size < 14 && step < 2000); step++) {
      const claim = claims.length > 0 ? pick(claims.slice(-6)) : undefined
      const name = claim
        ? pick(["add", "add", "claim", "claim", "renew", "finish", "release", "cancel", "retry", "discard"])
        : pick(["add", "claim"])
      const id = ["renew", "finish", "release"].includes(name)
        ? claim!.id
        : `${queue}-${below(4) + Math.floor(step / 25)}`
      const [job, isDue, reason] = [model.get(id), chance(0.6), `step ${step}`]
      const [wait, holds] = [isDue ? 0 : hour, claim !== undefined && job?.claim === claim]
      const record = (state, attempts = 0) =>
        ({ version: 2, id, queue, state, attempts, reason, action: "a", createdAt: 1 }) as const
      const add = (when) =>
        store.add({ record: record("queued"), text: JSON.stringify(record("queued")), delay: wait, when })
      const expecting = async (write, isAllowed: boolean, change: Partial<Job> | undefined) => {
        expect(await runPromise(write), `${name} ${id} at ${reason}`).toBe(isAllowed)
        outcomes.add(`${name} ${isAllowed}`)
        if (isAllowed && change) model.set(id, { ...job, claim: undefined, isDue, reason, ...change } as Job)
        else if (isAllowed) model.delete(id)
      }

      if (name === "add") await expecting(add("absent"), !job, { state: "queued", attempts: 0 })
      else if (name === "retry")
        await expecting(add("failed"), job?.state === "failed", {
          state: "queued",
          attempts: 0,
        })
      else if (name === "discard") await expecting(store.discard(id), job?.state === "failed", undefined)
      else if (name === "cancel") await expecting(store.cancel(record("failed")), isLive(job), { state: "failed" })
      else if (name === "finish") {
        const state = pick(["completed", "failed"])
        await expecting(store.finish(claim!, record(state)), holds, { state })
      } else if (name === "release") {
        const attempts = claim!.attempts - below(2)
        await expecting(store.release(claim!, record("queued", attempts), wait), holds, { state: "queued", attempts })
      } else if (name === "renew") {
        const isKept = Effect.map(store.renew([claim!], wait), (lost) => lost.length === 0)
        await expecting(isKept, holds, { claim, reason: job?.reason as string })
      } else {
        const [most, due] = [1 + below(3), [...model].filter(([, job]) => isLive(job) && job.isDue).map(([id]) => id)]
        const taken = await runPromise(store.claim({ queue, most, lease: wait, except: () => [] }))
        expect(new Set(taken.map(({ id }) => id)).size, reason).toBe(Math.min(most, due.length))
        for (const claim of taken) {
          const before = model.get(claim.id)!
          expect([due.includes(claim.id), claim.attempts, JSON.parse(claim.text).reason]).toEqual([
            true,
            before.attempts + 1,
            before.reason,
          ])
          Object.assign(before, { state: "running", isDue, attempts: claim.attempts, claim })
          claims.push(claim)
        }
      }
      const [stored, expected] = [await runPromise(store.get(id)), model.get(id)]
      expect([stored?.state, stored?.reason], `${name} ${id} at ${reason}`).toEqual([expected?.state, expected?.reason])
    }
    // Each of the seven writes was both taken and refused.
    expect(outcomes.size).toBe(14)
  }),
)
