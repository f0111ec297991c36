/** The job store on BullMQ: it finds each call's queue, and joins what the queues answer. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import * as Function from "effect/Function"
import type * as Scope from "effect/Scope"
import type { Erased } from "../../../../../shared/erased.ts"
import type { JobRecord } from "../../formats.ts"
import type { Journal, JournaledStore } from "../../runs/journal.ts"
import { type Listed, type ListRequest, merged, type NewJob, type QueueCounts, type Settings } from "../../store.ts"
import { warnOfEviction } from "../eviction.ts"
import { makeChannel, connect, type Connection } from "./client.ts"
import { makeDirectory } from "./directory.ts"
import { makeLedger, type Unsent } from "./ledger.ts"
import { type JobQueue, makeJobQueue, withTicket } from "./queue.ts"
import { makeTickets } from "./tickets.ts"

const batch = 1000

const step = <A>(run: () => Promise<A>): Erased<A> => Effect.tryPromise({ try: run, catch: Function.identity })

const refuseWorkflows = (): TypeError =>
  new TypeError("BullMq.layer does not support Workflow.durable; Jobs.layerRedis and Jobs.layerSql do")

const refuse = (): Effect.Effect<never> => Effect.die(refuseWorkflows())

const noJournal: Journal = {
  check: Effect.suspend(refuse),
  read: refuse,
  append: refuse,
  post: refuse,
  suspend: refuse,
  count: () => Effect.succeed({ suspended: 0, stopped: 0 }),
}

export const makeBullMq = Effect.fnUntraced(function* (
  settings: Settings,
  connection: Connection,
  prefix: string,
): Effect.fn.Return<JournaledStore, never, Scope.Scope> {
  const client = yield* connect(connection)
  yield* Effect.forkScoped(warnOfEviction(step(() => client.call(() => client.redis.info("memory")))))
  const directory = makeDirectory(client, prefix)
  const fork = Effect.runForkWith(yield* Effect.context<never>())
  const opened = new Map<string, JobQueue>()
  yield* Effect.addFinalizer(() =>
    Effect.promise(() => Promise.all(Array.from(opened.values(), ({ tickets }) => tickets.close()))),
  )

  const onLag = (error: unknown): void =>
    void fork(Effect.logWarning("BullMQ could not be told of a change; a worker will make up for it", error))
  const open = (name: string): JobQueue => {
    const known = opened.get(name)
    if (known) return known
    const ledger = makeLedger(client, prefix, name, settings)
    const tickets = makeTickets(client, prefix, name, settings)
    const queue = makeJobQueue(ledger, tickets, { onLag, onReady: () => settings.onReady(name) })
    opened.set(name, queue)
    return queue
  }
  const inEach = async <A>(read: (name: string) => Promise<A>): Promise<Array<A>> =>
    Promise.all((await directory.queues()).map(read))

  const reserve = (job: Unsent): Promise<boolean> =>
    directory.reserve(job, async (name) => (await open(name).ledger.get(job.record.id)) !== null)
  /** They are of one queue. */
  const add = async (given: Arr.NonEmptyReadonlyArray<NewJob>): Promise<boolean> => {
    const jobs = given.map(withTicket)
    const name = given[0].record.queue
    for (const some of Arr.chunksOf(jobs, batch)) {
      const reserved = Promise.all(some.map(async (job) => job.when === "failed" || reserve(job)))
      if ((await Promise.all([reserved, directory.addQueue(name)]))[0].includes(false)) return false
    }
    return open(name).add(jobs)
  }
  const get = async (id: string): Promise<JobRecord | undefined> => {
    const name = await directory.findQueue(id)
    return name === undefined ? undefined : open(name).get(id)
  }
  const list = async (request: ListRequest): Promise<ReadonlyArray<Listed>> => {
    const read = (name: string): Promise<ReadonlyArray<Listed>> => open(name).ledger.list(request)
    return request.queue === undefined ? merged(await inEach(read), request.limit) : read(request.queue)
  }
  const count = async (name: string): Promise<QueueCounts> => {
    const { ledger, tickets } = open(name)
    const [{ unsent: _, ...counts }, isPaused] = await Promise.all([ledger.count(), tickets.isPaused()])
    return { ...counts, isPaused }
  }
  const sweep = async (name: string): Promise<void> => {
    const { ledger, tickets } = open(name)
    for (let hasMore = true; hasMore;) {
      const forgotten = await ledger.sweep(batch)
      await Promise.all(forgotten.map((job) => directory.free(name, job)))
      hasMore = (await tickets.clean()) || forgotten.length === batch
    }
  }

  return {
    journal: noJournal,
    assertSupported: ({ concurrencyKey, run }) => {
      if (run) throw refuseWorkflows()
      if (concurrencyKey !== undefined)
        throw new TypeError("BullMq.layer does not support concurrencyKey; Jobs.layerRedis and Jobs.layerSql do")
    },
    joins: () => false,
    isPipelined: true,
    channel: makeChannel(connection, client, `${prefix}:ledger:ready`),
    idleTime: () => settings.pollInterval,
    add: (job) => step(() => add([job])),
    addMany: (jobs) => step(() => add(jobs)),
    claim: (request) => step(() => open(request.queue).claim(request)),
    renew: (claims, lease) =>
      step(async () => {
        const groups = [...new Set(claims.map(({ queue }) => queue))].map((name) =>
          open(name).renew(
            claims.filter(({ queue }) => queue === name),
            lease,
          ),
        )
        const held = new Set((await Promise.all(groups)).flat())
        return claims.filter((claim) => !held.has(claim))
      }),
    finish: (claim, record) => step(() => open(claim.queue).finish(claim, record)),
    release: (claim, record, delay) => step(() => open(claim.queue).release(claim, record, delay)),
    hurry: ({ id, queue }) => step(() => open(queue).hurry(id)),
    cancel: (record) => step(() => open(record.queue).cancel(record)),
    abandon: () => Effect.void,
    discard: ({ id, queue }) =>
      step(async () => {
        const forgotten = await open(queue).discard(id)
        if (forgotten) await directory.free(queue, forgotten)
        return forgotten !== null
      }),
    get: (id) => step(() => get(id)),
    getDueAt: ({ id, queue }) => step(async () => (await open(queue).ledger.get(id))?.dueAt),
    failed: (limit, offset) =>
      step(async () => {
        const listed = (await list({ state: "failed", limit: offset + limit })).slice(offset)
        const [records, counts] = await Promise.all([Promise.all(listed.map(({ id }) => get(id))), inEach(count)])
        return {
          records: records.filter((record): record is JobRecord => record?.state === "failed"),
          total: counts.reduce((total, { failed }) => total + failed, 0),
        }
      }),
    list: (request) => step(() => list(request)),
    queues: step(async () =>
      (await inEach(count))
        .filter(({ queued, running, completed, failed, isPaused }) => isPaused || queued + running + completed + failed)
        .map(({ queue }) => queue),
    ),
    count: (name) => step(() => count(name)),
    setPaused: (name, isPaused) =>
      step(() => directory.addQueue(name).then(() => open(name).tickets.setPaused(isPaused))),
    sweep: step(() => Promise.all([inEach(sweep), directory.sweep()])),
    getMark: (name, now) => step(() => directory.getMark(name, now)),
    getMarks: (start, now) => step(() => directory.getMarks(start, now)),
    setMark: (name, value, expires, freeAt) => step(() => directory.setMark(name, value, expires, freeAt)),
  }
})
