/** Lets whoever began a call write its outcome in the action's own transaction, as a job's worker does. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type { Erased } from "../../../shared/erased.ts"
import type { Definition } from "../action/definition.ts"
import { findCall } from "../call/call.ts"
import { CurrentContext } from "../call/context.ts"
import type { BakedCall } from "../call/request.ts"
import { findHooks } from "../observe/hooks.ts"
import { encodeOutput } from "../output/encode.ts"

type Write = (json: Schema.Json | undefined, result: unknown) => Erased

export interface OnCommit {
  /** The call that it is for. */
  readonly baked: BakedCall
  readonly joins: (context: Context.Context<never>) => boolean
  /** If it fails, the transaction rolls back. */
  readonly run: Write
  /** In place of `run`, where a later policy or a hook could change the outcome. */
  readonly runEarly?: Write | undefined
}

export const OnCommit = Context.Reference<OnCommit | undefined>("stagecraft/OnCommit", {
  defaultValue: () => undefined,
})

/** For a policy that runs `inner` in a transaction. */
export const withOnCommit = (inner: Definition, execute: Erased): Erased =>
  Effect.withFiber((fiber) => {
    const onCommit = fiber.getRef(OnCommit)
    const call = findCall(fiber.getRef(CurrentContext))
    if (!onCommit || call?.request?.baked !== onCommit.baked || !onCommit.joins(fiber.context)) return execute
    const isFinal =
      call.definition.wrappers.length === inner.wrappers.length + 1 &&
      !findHooks(call).some(({ around, after }) => around ?? after)
    const write = isFinal ? onCommit.run : onCommit.runEarly
    if (!write) return execute
    return Effect.tap(execute, (result) => Effect.flatMap(encodeOutput(inner, result), (json) => write(json, result)))
  })
