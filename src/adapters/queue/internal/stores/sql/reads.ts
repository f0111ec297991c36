/**
 * Lists and counts on SQL. One index serves them all, by state, queue, action and time. A list over several queues or
 * actions is merged from a page of each, so it never sorts the backlog.
 */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import type { Erased } from "../../../../../shared/erased.ts"
import { hasEnded, states } from "../../formats.ts"
import { type JobStore, type Listed, listedAt, matchesSearch, merged } from "../../store.ts"
import { actionColumn, jobsBy, pauseMark, type SqlClock } from "./tables.ts"

export const makeReads = (sql: SqlClient, { now }: SqlClock): Pick<JobStore, "list" | "queues" | "count"> => {
  const jobs = jobsBy(sql, "stagecraft_jobs_list")
  // Unprepared, so that each is planned for its own values.
  const one = (query: Fragment): Erased<unknown> =>
    Effect.map(sql`${query}`.unprepared, ([row]) => row && Object.values(row)[0])

  /** It steps from each value to the next, where DISTINCT would read every row. */
  const distinct = Effect.fnUntraced(function* (name: "queue" | "action", condition: Fragment) {
    const column = sql.literal(name)
    const found: Array<string> = []
    for (;;) {
      const further = found.length === 0 ? sql`${column} >= ''` : sql`${column} > ${found.at(-1)}`
      const next = yield* one(
        sql`SELECT ${column} FROM ${jobs} WHERE ${condition} AND ${further} ORDER BY ${column} LIMIT 1`,
      )
      if (next === undefined) return found
      found.push(next as string)
    }
  })
  const countWhere = (condition: Fragment): Erased<number> =>
    Effect.map(one(sql`SELECT COUNT(*) FROM ${jobs} WHERE ${condition}`), Number)

  return {
    list: Effect.fnUntraced(function* ({ state, queue, action, search, from, limit }) {
      const isEnded = hasEnded({ state })
      let start = sql``
      if (from !== undefined) start = isEnded ? sql`AND since <= ${-from}` : sql`AND since >= ${from}`
      const order = sql.literal(`ORDER BY since ${isEnded ? "DESC" : "ASC"} LIMIT ${limit}`)
      const lists: Array<Array<Listed>> = []
      for (const name of queue === undefined ? yield* distinct("queue", sql`state = ${state}`) : [queue]) {
        const inQueue = sql`state = ${state} AND queue = ${name}`
        for (const each of action === undefined ? yield* distinct("action", inQueue) : [actionColumn(action)]) {
          if (!matchesSearch(each, search)) continue
          const rows = yield* sql<{
            id: string
            since: unknown
          }>`SELECT id, since FROM ${jobs} WHERE ${inQueue} AND action = ${each} ${start} ${order}`.unprepared
          lists.push(rows.map(({ id, since }) => listedAt(id, Number(since), isEnded)))
        }
      }
      return merged(lists, limit)
    }),

    queues: Effect.gen(function* () {
      const used = yield* Effect.forEach(states, (state) => distinct("queue", sql`state = ${state}`))
      const paused = yield* sql`SELECT value FROM stagecraft_marks WHERE name LIKE ${pauseMark("%")}`.values
      return [...new Set([...used, ...paused].flat() as Array<string>)]
    }),

    count: Effect.fnUntraced(function* (queue) {
      const inState = (state: string): Fragment => sql`state = ${state} AND queue = ${queue}`
      const time = Number(yield* one(sql`SELECT ${now}`))
      let due = 0
      let delayed = 0
      let oldest = time
      for (const action of yield* distinct("action", inState("queued"))) {
        const queued = sql`${inState("queued")} AND action = ${action}`
        due += yield* countWhere(sql`${queued} AND since <= ${time}`)
        delayed += yield* countWhere(sql`${queued} AND since > ${time}`)
        oldest = Math.min(
          oldest,
          Number((yield* one(sql`SELECT since FROM ${jobs} WHERE ${queued} ORDER BY since LIMIT 1`)) ?? time),
        )
      }
      return {
        queue,
        queued: due + delayed,
        delayed,
        running: yield* countWhere(inState("running")),
        completed: yield* countWhere(inState("completed")),
        failed: yield* countWhere(inState("failed")),
        oldestAge: (time - oldest) / 1000,
        isPaused: (yield* one(sql`SELECT 1 FROM stagecraft_marks WHERE name = ${pauseMark(queue)}`)) !== undefined,
      }
    }),
  }
}
