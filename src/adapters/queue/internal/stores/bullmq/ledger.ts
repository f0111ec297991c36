/** The ledger's scripts, with types. Durations are in milliseconds. */
import * as Arr from "effect/Array"
import { hasEnded, type JobRecord, parseRecord, progressText, type State, whileRunning } from "../../formats.ts"
import {
  type Claim,
  getKeepMillis,
  type Listed,
  listedAt,
  type ListRequest,
  merged,
  microseconds,
  type NewJob,
  type QueueCounts,
  type Settings,
} from "../../store.ts"
import type { Client, Value } from "./client.ts"
import * as scripts from "./scripts.ts"

interface Ticketed {
  readonly id: string
  /** The id of its job in BullMQ. */
  readonly ticket: string
}

export interface Unsent {
  readonly record: JobRecord
  readonly ticket: string
  readonly delay: number
}

export interface Forgotten extends Ticketed {
  readonly firstTicket: string
}

export type Verdict =
  | { readonly kind: "claimed"; readonly attempts: number; readonly text: string }
  | { readonly kind: "held"; readonly leaseLeft: number }
  | { readonly kind: "ended"; readonly record: JobRecord }
  | { readonly kind: "stale" }

export interface Ledger {
  /** For each, its former ticket, "" if it is new, or null if it is refused. */
  readonly add: (jobs: ReadonlyArray<NewJob & Unsent>) => Promise<ReadonlyArray<string | null>>
  readonly markSent: (jobs: ReadonlyArray<Unsent>) => Promise<void>
  readonly replaceTicket: (
    job: Ticketed,
    options?: { readonly hurry: boolean },
  ) => Promise<{ readonly former: string; readonly job: Unsent } | null>
  readonly overdue: (except: ReadonlyArray<string>) => Promise<{
    readonly unsent: ReadonlyArray<Unsent>
    readonly expired: ReadonlyArray<Ticketed & { readonly token: string }>
  }>
  readonly begin: (jobs: ReadonlyArray<Ticketed>, token: string, lease: number) => Promise<ReadonlyArray<Verdict>>
  /** Gives the claims that are held. */
  readonly renew: (claims: ReadonlyArray<Claim>, lease: number | undefined) => Promise<ReadonlyArray<Claim>>
  readonly end: (
    record: JobRecord,
    only?: readonly [field: "token" | "ticket", value: string],
  ) => Promise<readonly [ticket: string, token: string | null] | null>
  readonly release: (claim: Claim, record: JobRecord, delay: number) => Promise<boolean>
  readonly discard: (id: string) => Promise<Forgotten | null>
  readonly sweep: (most: number) => Promise<ReadonlyArray<Forgotten>>
  /** There is a ticket where BullMQ should have the job waiting or active. */
  readonly get: (
    id: string,
  ) => Promise<{ readonly record: JobRecord; readonly ticket: string | null; readonly dueAt: number } | null>
  readonly list: (request: ListRequest) => Promise<ReadonlyArray<Listed>>
  readonly count: () => Promise<Omit<QueueCounts, "isPaused"> & { readonly unsent: number }>
}

type Three = [string, string, string]
type JobRow = [
  text: string,
  state: State,
  progress: string | null,
  ticket: string | null,
  token: string | null,
  due: string,
]
type UnsentRow = [id: string, ticket: string, text: string, delay: number]

/** After this long, a worker takes a job's producer for dead, and gives the job to BullMQ itself. */
const unsentMillis = 3000

const forgotten = ([id, firstTicket, ticket]: Three): Forgotten => ({ id, firstTicket, ticket })

export const makeLedger = (client: Client, prefix: string, queue: string, settings: Settings): Ledger => {
  const run = <A>(lua: string, values?: ReadonlyArray<Value>): Promise<A> =>
    client.run(lua, `${prefix}:ledger:{${queue}}:`, values)
  const toUnsent = ([id, ticket, text, delay]: UnsentRow): Unsent => ({
    record: parseRecord(id, queue, text),
    ticket,
    delay: delay / 1000,
  })

  return {
    add: (jobs) =>
      run(
        scripts.add,
        jobs.flatMap(({ record: { id, action }, ticket, delay, when, text }) => [
          id,
          action,
          ticket,
          microseconds(delay),
          when,
          text,
        ]),
      ),
    markSent: (jobs) =>
      run(
        scripts.markSent,
        jobs.flatMap(({ record, ticket }) => [record.id, ticket]),
      ),
    replaceTicket: async ({ id, ticket }, options) => {
      const answer = await run<[string, UnsentRow] | null>(scripts.replaceTicket, [id, ticket, options?.hurry ? 1 : 0])
      return answer && { former: answer[0], job: toUnsent(answer[1]) }
    },
    overdue: async (except) => {
      const values = [microseconds(unsentMillis), ...except]
      const [unsent, expired] = await run<[Array<UnsentRow>, Array<Three>]>(scripts.overdue, values)
      return { unsent: unsent.map(toUnsent), expired: expired.map(([id, ticket, token]) => ({ id, ticket, token })) }
    },
    begin: async (jobs, token, lease) => {
      const values = [token, microseconds(lease), ...jobs.flatMap(({ id, ticket }) => [id, ticket])]
      const rows = await run<Array<[Verdict["kind"], number, string]>>(scripts.begin, values)
      return Arr.zipWith(jobs, rows, ({ id }, [kind, number, text]): Verdict => {
        if (kind === "claimed") return { kind, attempts: number, text }
        if (kind === "held") return { kind, leaseLeft: number / 1000 }
        return kind === "ended" ? { kind, record: parseRecord(id, queue, text) } : { kind }
      })
    },
    renew: async (claims, lease) => {
      const values = claims.flatMap(({ id, token, progress }) => [id, token, progressText(progress)])
      const held = await run<Array<number>>(scripts.renew, [lease === undefined ? "" : microseconds(lease), ...values])
      return claims.filter((_, index) => held[index] === 1)
    },
    end: (record, only) => {
      const keep = microseconds(getKeepMillis(settings, record))
      return run(scripts.end, [record.id, record.state, JSON.stringify(record), keep, ...(only ?? [])])
    },
    release: async ({ id, token }, record, delay) => {
      const wait = record.passes ? "" : microseconds(delay)
      return (await run(scripts.release, [id, token, JSON.stringify(record), record.attempts, wait])) === 1
    },
    discard: (id) => run<Three | null>(scripts.discard, [id]).then((row) => row && forgotten(row)),
    sweep: async (most) => (await run<Array<Three>>(scripts.sweep, [most])).map(forgotten),
    get: async (id) => {
      const row = await run<JobRow | null>(scripts.get, [id])
      if (!row) return null
      const [text, state, progress, ticket, token, due] = row
      const record = parseRecord(id, queue, text)
      return {
        record: state === "running" ? whileRunning(record, progress, token) : record,
        ticket,
        dueAt: Number(due) / 1000,
      }
    },
    list: async ({ state, action = "", search = "", from, limit }) => {
      const isEnded = hasEnded({ state })
      const range = isEnded
        ? ["ZREVRANGEBYSCORE", from === undefined ? "+inf" : -from, 0]
        : ["ZRANGEBYSCORE", from ?? 0, "+inf"]
      const lists = await run<Array<Array<string>>>(scripts.list, [state, action, ...range, limit, search])
      return merged(
        lists.map((flat) => Arr.chunksOf(flat, 2).map(([id, score]) => listedAt(id, Number(score), isEnded))),
        limit,
      )
    },
    count: async () => {
      type Row = [number, number, number, number, number, number, number]
      const [queued, running, completed, failed, delayed, unsent, age] = await run<Row>(scripts.count)
      return { queue, queued, running, completed, failed, delayed, unsent, oldestAge: age / 1000 }
    },
  }
}
