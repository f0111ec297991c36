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
      else if (name === "discard") await expecting(store.discard(record("failed")), job?.state === "failed", undefined)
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

onEachStore((layer, { kind }) =>
  test.for([1, 2])("gives out jobs by priority and key as the model does, seed %i", async (seed) => {
    const { runPromise } = await forTest(layer())
    const store = (await runPromise(Jobs.Store.use(Effect.succeed) as Effect.Effect<unknown>)) as JobStore
    const { below, chance, pick } = seeded(seed * 100 + kind.length)
    const keys = kind === "bullmq" ? [undefined] : [undefined, `a${seed}`, `A${seed}`]
    const queues = [`left${seed}`, `right${seed}`]
    /** In the order in which they came. A job that is cancelled as it runs stays until it is abandoned. */
    let live: Array<{ record; isDue: boolean; hasBegun?: true; isCancelled?: true; claim?: Claim | undefined }> = []
    const mayStart = (job: (typeof live)[number]) => {
      const { concurrencyKey } = job.record
      const line = live.filter(({ record }) => record.concurrencyKey === concurrencyKey)
      const first = line.find(({ hasBegun }) => hasBegun) ?? line.find(({ isDue }) => isDue)
      return job.isDue && !job.claim && (concurrencyKey === undefined || first === job)
    }
    let heldBack = 0

    for (let step = 0; step < 200; step++) {
      const name = pick(["add", "add", "add", "claim", "claim", "claim", "end", "end", "cancel"])
      const running = live.filter(({ claim }) => claim)
      if (name === "add") {
        const [concurrencyKey, priority] = [pick(keys), pick([0, undefined, 101])]
        const record = { version: 2, id: `${seed}-${999 - step}`, state: "queued", action: "a", attempts: 0 } as const
        const job = {
          record: { ...record, createdAt: 1, queue: pick(queues), concurrencyKey, priority },
          isDue: chance(0.85),
        }
        await runPromise(
          store.add({ ...job, text: JSON.stringify(job.record), delay: job.isDue ? 0 : hour, when: "absent" }),
        )
        live.push(job)
      } else if (name === "claim") {
        const queue = pick(queues)
        const ready = live.filter((job) => job.record.queue === queue && mayStart(job))
        const least = Math.min(...ready.map(({ record }) => record.priority ?? 100))
        // A store may spend a round on each key, to set its waiting jobs aside.
        const claim = Effect.repeat(store.claim({ queue, most: 1, lease: hour, except: () => [] }), {
          until: (claims) => claims.length > 0,
          times: 3,
        })
        const [taken] = await runPromise(claim)
        const job = ready.find(({ record }) => record.id === taken?.id)
        expect([taken?.id, taken?.priority ?? Infinity], `step ${step}`).toEqual([job?.record.id, least])
        if (job) Object.assign(job, { claim: taken, hasBegun: true })
        heldBack += live.filter((job) => job.isDue && !job.claim && !mayStart(job)).length
      } else if (name === "end" && running.length > 0) {
        const job = pick(running)
        const [claim, isReleased] = [job.claim!, !job.isCancelled && chance(0.3)]
        if (isReleased) expect(await runPromise(store.release(claim, job.record, 0))).toBe(true)
        else expect(await runPromise(store.finish(claim, { ...job.record, state: "completed" }))).toBe(!job.isCancelled)
        if (job.isCancelled) await runPromise(store.abandon(claim))
        job.claim = undefined
        if (!isReleased) live = live.filter((other) => other !== job)
      } else if (name === "cancel" && live.length > 0) {
        const job = live[below(live.length)]!
        expect(await runPromise(store.cancel({ ...job.record, state: "failed" }))).toBe(!job.isCancelled)
        job.isCancelled = true
        if (!job.claim) live = live.filter((other) => other !== job)
      }
    }
    if (keys.length > 1) expect(heldBack).toBeGreaterThan(20)
  }),
)
