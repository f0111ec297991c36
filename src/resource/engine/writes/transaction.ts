/** The transaction around a write, and the error that its caller gets if the database refuses. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import { Conflict } from "../../../core/errors.ts"
import { hasPreconditions } from "../../../core/toolkit/versions.ts"
import type { Condition } from "../../../criteria/toolkit/condition.ts"
import type { Erased } from "../../../shared/erased.ts"
import { type Database, Refusal, type Values } from "../../driver.ts"
import type { Change } from "../../types/spec.ts"
import { resolveScope } from "../access.ts"
import { clearAfterWrite } from "../cache.ts"
import type { Table } from "../table.ts"
import { outsideScope } from "./leaving.ts"
import { MissingReference } from "./references.ts"
import { toClientError } from "./refusals.ts"

export interface Writing {
  readonly table: Table
  readonly database: Database
  readonly scope: Condition
  /** Without it, a row has to be checked before it is written. */
  readonly canRollBack: boolean
  /** Each row is noted here before it is sent, so that a refusal can be explained. */
  readonly sent: Array<Values>
}

/** For a write that has been undone. */
export const findRefusal = (
  { table, database, sent }: Pick<Writing, "table" | "database" | "sent">,
  cause: Cause.Cause<unknown>,
): Effect.Effect<Refusal | undefined> => {
  if (!Cause.hasFails(cause)) return Effect.undefined
  const error = Cause.squash(cause)
  if (error instanceof Refusal) return Effect.succeed(error)
  return database.explain(table, error, sent)
}

interface Plan<A> {
  readonly change: Change
  readonly write: (writing: Writing) => Erased<A>
  /** It has several rows, which are written all or none. */
  readonly isBatch?: boolean
  /** Asked when a constraint refuses the write. Outside the scope, that would tell the caller what others' rows hold. */
  readonly leavesScope?: (scope: Condition) => Erased<boolean>
}

/** What makes a write more than one step, if anything does. */
const findPurpose = ({ name, options }: Table, { change, isBatch }: Plan<unknown>): Erased<string | undefined> =>
  Effect.map(hasPreconditions, (isConditional) => {
    if (isBatch) return `Adding several rows to ${name}`
    if (options.on?.[change]) return `The callback on.${change} of ${name}`
    if (options.on?.changed) return `The callback on.changed of ${name}`
    if (options.schema.ast.checks && change !== "removed") return `The check on the whole row of ${name}`
    return isConditional ? `A conditional write to ${name}` : undefined
  })

const runPlan = <A>(writing: Writing, plan: Plan<A>): Erased<A> => {
  const { table, database, canRollBack } = writing
  const clear = clearAfterWrite(table, plan.change === "removed")
  const work = Effect.suspend(() => plan.write(writing))
  if (canRollBack) return database.transaction(Effect.andThen(clear, work))
  return Effect.flatMap(findPurpose(table, plan), (purpose) =>
    purpose ? database.transaction(work, purpose) : Effect.ensuring(work, clear),
  )
}

export const transaction = Effect.fnUntraced(function* <A>(table: Table, plan: Plan<A>): Effect.fn.Return<A, unknown> {
  const { leavesScope } = plan
  const database = yield* table.connect
  const scope = yield* resolveScope(table)
  const writing: Writing = { table, database, scope, canRollBack: yield* database.canRollBack, sent: [] }
  return yield* Effect.catchCause(
    runPlan(writing, plan),
    Effect.fnUntraced(function* (cause) {
      const error = Cause.squash(cause)
      const refusal = yield* findRefusal(writing, cause)
      const told = refusal ? toClientError(table, refusal, writing.sent.length === 0) : error
      const mayTell = told instanceof Conflict && !(error instanceof MissingReference)
      if (leavesScope && mayTell && (yield* Effect.orElseSucceed(leavesScope(scope), () => false)))
        return yield* outsideScope(table)
      return yield* Effect.failCause(Cause.map(cause, (each) => (each === error ? told : each)))
    }),
  )
})
