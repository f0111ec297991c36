import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import * as Redis from "effect/persistence/Redis"
import type * as Scope from "effect/Scope"
import type { Step } from "../../../../shared/step.ts"
import { type JobRecord, parseRecord } from "../formats.ts"
import { type JobStore, keepOf, microseconds, type NewJob, type Settings } from "../store.ts"
import { afterWrite, batched, soon } from "./batched.ts"
import { withCopies } from "./redisCopies.ts"
import * as scripts from "./redisScripts.ts"
import { adoptFromRedis } from "./redisVersion1.ts"

const sweepBatch = 1000

const warnOfEviction = (redis: Redis.Redis["Service"]): Effect.Effect<void> =>
  Effect.ignore(
    Effect.flatMap(redis.send<unknown>("INFO", "memory"), (info) => {
      const policy = /^maxmemory_policy:(allkeys-\S+)/m.exec(String(info))?.[1]
      return policy
        ? Effect.logWarning(`Redis has maxmemory-policy ${policy}, so it deletes jobs when it is full. Set noeviction`)
        : Effect.void
    }),
  )

const isOne = (step: Step<number>): Step<boolean> => Effect.map(step, (count) => count === 1)

export const makeRedis = Effect.fnUntraced(function* (
  settings: Settings,
  prefix: string,
): Effect.fn.Return<JobStore, never, Redis.Redis | Scope.Scope> {
  const redis = yield* Redis.Redis
  yield* Effect.forkScoped(warnOfEviction(redis))
  const [failed, marks, claims] = [`${prefix}failed`, `${prefix}marks`, `${prefix}claims`]
  const job = (id: string): string => `${prefix}job:${id}`
  const copy = (id: string): string => `${prefix}copy:${id}`
  const due = (queue: string): string => `${prefix}due:${queue}`

  const add = yield* batched(soon, (jobs: ReadonlyArray<NewJob>) => {
    const [keys, values]: [Array<string>, Array<string | number>] = [[failed], []]
    for (const { record, text, delay, when } of jobs) {
      keys.push(job(record.id), due(record.queue))
      values.push(record.id, text, microseconds(delay), when)
    }
    return redis.eval(scripts.add)(keys, values)
  })
  // The next claim goes first, so that its jobs run while the server stores these.
  const end = yield* batched(afterWrite, (jobs: ReadonlyArray<readonly [record: JobRecord, token: string]>) => {
    const [keys, values]: [Array<string>, Array<string | number>] = [[claims, failed], []]
    for (const [record, token] of jobs) {
      keys.push(job(record.id), due(record.queue))
      values.push(record.id, JSON.stringify(record), record.state, keepOf(settings, record), token)
    }
    return redis.eval(scripts.end)(keys, values)
  })
  const sweep = Effect.repeat(redis.eval(scripts.sweep)([failed], [sweepBatch]), {
    while: (count) => count === sweepBatch,
  })

  const store: JobStore = {
    sweep,
    isPipelined: true,
    joins: () => false,
    idleTime: () => settings.pollInterval,
    adopt: (queue) => adoptFromRedis(redis, `${prefix}queue:${queue}`, queue, { job, copy, due: due(queue), claims }),
    add: (job) => isOne(add(job)),
    claim: ({ queue, most, lease, except }) =>
      Effect.suspend(() => {
        const token = crypto.randomUUID()
        return Effect.map(
          redis.eval(scripts.claim)([job(""), due(queue), claims], [most, microseconds(lease), token, ...except()]),
          (flat) =>
            Arr.chunksOf(flat, 3).map(([id, attempts, text]) => ({
              id: id as string,
              queue,
              token,
              attempts: Number(attempts),
              text: text as string,
            })),
        )
      }),
    renew: (held, lease) =>
      Effect.map(
        redis.eval(scripts.renew)(
          [claims, ...held.map(({ queue }) => due(queue))],
          [microseconds(lease), ...held.flatMap(({ id, token }) => [id, token])],
        ),
        (lost) => lost.map((index) => held[index]!),
      ),
    finish: ({ queue, token }, record) => isOne(end([{ ...record, queue }, token])),
    cancel: (record) => isOne(end([record, ""])),
    release: ({ id, queue, token }, record, delay) =>
      isOne(
        redis.eval(scripts.release)(
          [job(id), due(queue), claims],
          [id, JSON.stringify(record), microseconds(delay), token, record.attempts],
        ),
      ),
    discard: (id) => isOne(redis.eval(scripts.discard)([job(id), failed], [id])),
    get: (id) =>
      Effect.map(redis.eval(scripts.get)([job(id), claims], [id]), ([text, claim]) => {
        if (text === "") return undefined
        const record = parseRecord(id, "", text)
        return / ./.test(claim) ? { ...record, state: "running" } : record
      }),
    failed: Effect.fnUntraced(function* (limit, offset) {
      yield* sweep
      const ids = yield* redis.send<Array<string>>("ZREVRANGE", failed, String(offset), String(offset + limit - 1))
      const texts = ids.length > 0 ? yield* redis.send<Array<string | null>>("MGET", ...ids.map(job)) : []
      return {
        records: texts.flatMap((text, index) => (text === null ? [] : parseRecord(ids[index]!, "", text))),
        total: yield* redis.send<number>("ZCARD", failed),
      }
    }),
    getValues: (now) =>
      Effect.map(redis.eval(scripts.getValues)([marks], []), (flat) => {
        const live = Arr.chunksOf(flat, 2).filter(([, text]) => Number.parseInt(text!) > now)
        return new Map(live.map(([name, text]) => [name, text!.slice(text!.indexOf(" ") + 1)]))
      }),
    setValue: (name, value, expires, freeAt = Number.MAX_SAFE_INTEGER) =>
      isOne(redis.eval(scripts.setValue)([marks], [name, `${Math.ceil(expires)} ${value}`, freeAt])),
  }
  return withCopies(store, redis, settings, copy)
})
