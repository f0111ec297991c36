import * as Arr from "effect/Array"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Redis from "effect/persistence/Redis"
import type * as Scope from "effect/Scope"
import type { Erased } from "../../../../../shared/erased.ts"
import { redisChannel } from "../../../../../shared/servers/channels.ts"
import { makeRedisLine } from "../../../../../shared/servers/redisLine.ts"
import { type JobRecord, newToken, parseRecord, progressText, whileRunning } from "../../formats.ts"
import type { JournaledStore } from "../../runs/journal.ts"
import { getKeepMillis, type JobStore, microseconds, type NewJob, type Settings } from "../../store.ts"
import { afterWrite, batched, soon } from "../batched.ts"
import { warnOfEviction } from "../eviction.ts"
import { readMark, readMarks, writeMark } from "../markText.ts"
import { withCopies } from "./copies.ts"
import { makeRedisJournal } from "./journal.ts"
import { type Run, writeLine } from "./layout.ts"
import { makeReads } from "./reads.ts"
import * as scripts from "./scripts.ts"
import { adoptFromRedis, listFromRedis } from "./version1.ts"

const sweepBatch = 1000

const isOne = (step: Erased<number>): Erased<boolean> => Effect.map(step, (count) => count === 1)

export const makeRedis = Effect.fnUntraced(function* (
  settings: Settings,
  prefix: string,
  answerMillis: number,
): Effect.fn.Return<JournaledStore, never, Redis.Redis | Scope.Scope> {
  const redis = yield* makeRedisLine(yield* Redis.Redis, "The job store's Redis", answerMillis)
  yield* Effect.forkScoped(warnOfEviction(redis.send("INFO", "memory")))
  const run: Run = (script, ...values) => redis.eval(script)([prefix], values)
  const failed = `${prefix}failed`
  const job = (id: string): string => `${prefix}job:${id}`
  const waking = <A>(step: Erased<[A, Array<string>]>): Erased<A> =>
    Effect.map(step, ([answer, ready]) => {
      ready.forEach(settings.onReady)
      return answer
    })

  const addAll = (jobs: ReadonlyArray<NewJob>): Erased<ReadonlyArray<number>> =>
    run(
      scripts.add,
      jobs.map(({ record, text, delay, when }) => writeLine(record, text, microseconds(delay), when)).join(""),
    )
  const add = yield* batched({ when: soon, isStaggered: true }, addAll)
  // The next claim goes first, so that its jobs run while the server stores these.
  const endInBatch = yield* batched({ when: afterWrite }, (lines: ReadonlyArray<string>) =>
    waking(run(scripts.end, lines.join(""))),
  )
  const end = (record: JobRecord, token?: string): Erased<boolean> =>
    isOne(endInBatch(writeLine(record, JSON.stringify(record), record.state, getKeepMillis(settings, record), token)))
  const sweepRecords = Effect.repeat(run(scripts.sweep, sweepBatch), { while: (count) => count === sweepBatch })

  const store: JobStore = {
    ...makeReads(run),
    sweep: Effect.andThen(
      sweepRecords,
      Effect.flatMap(Clock.currentTimeMillis, (now) => run(scripts.sweepMarks, now)),
    ),
    listVersion1: listFromRedis(run),
    setPaused: (queue, isPaused) => redis.send(isPaused ? "SADD" : "SREM", `${prefix}paused`, queue),
    isPipelined: true,
    channel: redisChannel(redis, `${prefix}ready`),
    joins: () => false,
    idleTime: () => settings.pollInterval,
    adopt: (queue) => adoptFromRedis(redis, run, prefix, queue),
    add: (job) => isOne(add(job)),
    addMany: (jobs) => Effect.suspend(() => addAll(jobs)),
    claim: ({ queue, most, lease, except }) =>
      Effect.suspend(() => {
        const token = newToken()
        return Effect.map(waking(run(scripts.claim, queue, most, microseconds(lease), token, ...except())), (flat) =>
          Arr.chunksOf(flat, 5).map(([id, attempts, priority, key, text]) => ({
            id: id as string,
            queue,
            token,
            priority: Number(priority),
            concurrencyKey: (key as string) || undefined,
            attempts: Number(attempts),
            text: text as string,
          })),
        )
      }),
    renew: (claims, lease) => {
      const values = claims.flatMap(({ id, token, queue, priority, progress }) => [
        id,
        token,
        queue,
        priority,
        progressText(progress),
      ])
      return Effect.map(run(scripts.renew, lease === undefined ? "" : microseconds(lease), ...values), (lost) => {
        const indexes = new Set(lost)
        return claims.filter((_, index) => indexes.has(index))
      })
    },
    finish: ({ token }, record) => end(record, token),
    cancel: (record) => end(record),
    release: ({ token }, record, delay) => {
      const line = writeLine(record, JSON.stringify(record), microseconds(delay), record.attempts, token)
      return isOne(run(scripts.release, line, record.passes ? 1 : 0))
    },
    hurry: (record) => isOne(run(scripts.hurry, writeLine(record, "", "", ""))),
    abandon: ({ token, concurrencyKey }, lease) =>
      concurrencyKey === undefined
        ? Effect.void
        : waking(run(scripts.abandon, token, concurrencyKey, ...(lease === undefined ? [] : [microseconds(lease)]))),
    discard: ({ id, queue, action }) => isOne(run(scripts.discard, id, queue, action)),
    get: (id) =>
      Effect.map(run(scripts.get, id), ([text, claim]) => {
        if (text === "") return undefined
        const record = parseRecord(id, "", text)
        const running = / (\S+) ?(.*)/.exec(claim)
        return running ? whileRunning(record, running[2], running[1]) : record
      }),
    getDueAt: ({ id, queue, action }) =>
      Effect.map(redis.send<string | number | null>("ZSCORE", `${prefix}live:${queue}:${action}`, id), (score) =>
        score === null ? undefined : Number(score) / 1000,
      ),
    failed: Effect.fnUntraced(function* (limit, offset) {
      yield* sweepRecords
      const ids = yield* redis.send<Array<string>>("ZREVRANGE", failed, String(offset), String(offset + limit - 1))
      const texts = ids.length > 0 ? yield* redis.send<Array<string | null>>("MGET", ...ids.map(job)) : []
      return {
        records: Arr.zip(ids, texts).flatMap(([id, text]) => (text === null ? [] : parseRecord(id, "", text))),
        total: yield* redis.send<number>("ZCARD", failed),
      }
    }),
    getMark: (name, now) =>
      Effect.map(redis.send<string | null>("HGET", `${prefix}marks`, name), (text) => readMark(text, now)),
    getMarks: (start, now) => Effect.map(run(scripts.getMarks, start), (flat) => readMarks(Arr.chunksOf(flat, 2), now)),
    setMark: (name, value, expires, freeAt = Number.MAX_SAFE_INTEGER) =>
      isOne(run(scripts.setMark, name, writeMark(value, expires), freeAt)),
  }
  return { ...withCopies(store, redis, settings, (id) => `${prefix}copy:${id}`), journal: makeRedisJournal(run) }
})
