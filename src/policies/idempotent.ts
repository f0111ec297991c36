import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type { SqlError } from "effect/sql/SqlError"
import type * as Action from "../core/Action.ts"
import type { ActionContext } from "../core/ActionContext.ts"
import { Conflict, InvalidInput, RateLimited, Unavailable } from "../core/errors.ts"
import { findIdempotencyKey, outlastCaller, providedUser, withCall } from "../core/toolkit/call.ts"
import { type DecodedWith, decodeError, type encodeInputToSign } from "../core/toolkit/client.ts"
import { invalidAt } from "../core/toolkit/input.ts"
import { parseKeptResult } from "../core/toolkit/markedResult.ts"
import { isClientError, toFailure, TransportError } from "../core/toolkit/outcome.ts"
import { completing, inTransaction } from "../core/toolkit/transaction.ts"
import { digest } from "../shared/digest.ts"
import type { Erased } from "../shared/erased.ts"
import type { Framed } from "../shared/infer.ts"
import { positiveDuration } from "../shared/options.ts"
import { applyReply, type CapturedOutcome, captureOutcome, makeSigner } from "./internal/outcome.ts"
import { type Input, policy, required, type Wrapped } from "./internal/policy.ts"
import { IdempotencyStore as Store, type MakeRecord, type Records } from "./internal/records.ts"

/** The stored format. */
interface Stored extends CapturedOutcome {
  readonly version: 1
  readonly signature: string
  /** Without it, the signature is of Effect's own JSON form, where `undefined` is null. */
  readonly exact?: true
  readonly error?: Schema.JsonObject | undefined
}

const inexactJson: typeof encodeInputToSign = (action, input) =>
  Effect.orDie(Schema.encodeUnknownEffect(Schema.toCodecJson(action.input))(input)) as Effect.Effect<Schema.JsonObject>

/** A client error is stored like a result, unless a later attempt could succeed. */
const storableError = ({ errors }: Action.Any, cause: Cause.Cause<unknown>): Erased<Pick<Stored, "error">> => {
  const error = Cause.squash(cause)
  if (
    !isClientError(cause, errors) ||
    [InvalidInput, RateLimited, TransportError].some((kind) => error instanceof kind)
  )
    return Effect.failCause(cause)
  return Effect.flatMap(toFailure(cause, errors, undefined), ({ error }) =>
    error ? Effect.succeed({ error }) : Effect.failCause(cause),
  )
}

/**
 * Runs an action once for each key: a repeat gets the stored outcome. The key is the Idempotency-Key header,
 * `--idempotency-key` or the job's id, for the outermost action; or what `key` makes from the input. A call with no
 * key just runs.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Action } from "stagecraft"
 * import { Policy } from "stagecraft/policies"
 *
 * const pay = Action.make("orders.pay", {
 *   input: { orderId: Schema.String },
 *   execute: ({ orderId }) => Effect.log("Charging", orderId),
 * }).pipe(Policy.idempotent({ key: ({ orderId }) => orderId }))
 * ```
 */
export const idempotent = <Fields extends Schema.Struct.Fields>(
  options: {
    /** Makes the key from the input, in place of the one that the caller sends. */
    readonly key?: ((input: Input<Fields>) => string) | undefined
    /** Whose keys these are. The default is the user's id, which is not enough where ids repeat across tenants. */
    readonly owner?: ((caller: Pick<ActionContext, "user" | "meta">, input: Input<Fields>) => string) | undefined
    /** Refuses a call that has no key. */
    readonly required?: boolean | undefined
    /** False holds no transaction during the work. A crash then leaves the writes that were made, and no record. */
    readonly transaction?: boolean | undefined
    /** How long an outcome is kept. The default is 24 hours. */
    readonly ttl?: Duration.Input | undefined
  } = {},
): (<Name extends string, A, E, R, F extends Action.Frame, RD = never>(
  action: Action.Action<Name, Fields, A, E, R, F> & Framed<F> & DecodedWith<RD>,
) => Wrapped<
  Name,
  Fields,
  "~none" extends keyof F["output"] ? void : A,
  E | SqlError | Unavailable,
  R | RD | Store,
  F,
  Conflict
>) => {
  const name = "Policy.idempotent"
  const millis = Duration.toMillis(positiveDuration(name, "ttl", options.ttl ?? "24 hours"))
  return policy(
    (keyed) => {
      const sign = makeSigner(name, keyed)
      const signInexactly = makeSigner(name, keyed, inexactJson)
      return (execute, input) =>
        withCall((context, call) => {
          const { action, user, meta, requestId, transport } = context
          const key = options.key?.(input) ?? findIdempotencyKey(context)
          if (key === undefined)
            return options.required ? Effect.fail(invalidAt([], `${action} needs an idempotency key`)) : execute
          if (key === "" || (!options.key && key.length > 255))
            return Effect.fail(invalidAt([], "An idempotency key has 1 to 255 characters"))
          return Effect.gen(function* () {
            const signature = yield* sign(action, input)
            const isForThisInput = (stored: Stored): Effect.Effect<boolean> =>
              Effect.map(
                stored.exact ? Effect.succeed(signature) : signInexactly(action, input),
                (own) => own === stored.signature,
              )
            const records = (yield* Store) as Records
            const provided = yield* providedUser
            const owner = options.owner
              ? { owner: required(name, "owner", options.owner({ user: provided ?? user, meta }, input)) }
              : provided && provided.id !== user?.id && [user?.id ?? null, provided.id]
            const byUserId = digest([action, user?.id ?? null, key])
            let isRepeat = true
            const run: MakeRecord<string> = (undoable) => {
              isRepeat = false
              return undoable(captureOutcome(keyed, completing(keyed, execute))).pipe(
                Effect.flatMap((exit): Erased<CapturedOutcome | Pick<Stored, "error">> =>
                  // A job's error is not stored, so that a failed job runs when an operator retries it.
                  exit._tag === "Success" || transport === "queue" ? exit : storableError(keyed, exit.cause),
                ),
                Effect.map((outcome) =>
                  JSON.stringify({ version: 1, signature, exact: true, ...outcome } satisfies Stored),
                ),
              )
            }
            // A record from before the action had an owner is under the user's id, and counts for the same input.
            const earlier = owner ? yield* records.get(byUserId) : undefined
            const id = owner ? digest([action, owner, key]) : byUserId
            const getOrMake = records.getOrMake(id, millis, run, options.transaction)
            // A job is interrupted to cancel it or to hand it over, and a transaction ends with its caller.
            const staysWithCaller = transport === "queue" || (yield* inTransaction)
            const text =
              earlier !== undefined && (yield* isForThisInput(JSON.parse(earlier) as Stored))
                ? earlier
                : yield* staysWithCaller ? getOrMake : outlastCaller(getOrMake, () => !isRepeat, records.scope)
            const stored = JSON.parse(text) as Stored
            if (stored.version !== 1)
              return yield* new Unavailable({ message: "This key's record was written by a newer release" })
            if (!(yield* isForThisInput(stored)))
              return yield* new Conflict({ message: "This idempotency key was used with other input" })
            if (isRepeat) call.headers = { ...call.headers, "idempotent-replayed": "true" }
            if (stored.error) return yield* decodeError(keyed, stored.error, "The first call failed", requestId)
            applyReply(call, stored.reply)
            return yield* Effect.orDie(parseKeptResult(keyed, stored))
          }) as Erased
        })
    },
    {
      errors: [Conflict],
      hints: { idempotencyKey: true, ...(options.required && !options.key && { idempotencyKeyRequired: true }) },
    },
  )
}
