/** Marking an action as a workflow, and getting at the stages that a worker runs. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { Erased } from "../../../shared/erased.ts"
import type * as Action from "../../Action.ts"
import type { ActionContext } from "../../ActionContext.ts"
import { checkRuns } from "../../internal/action/contract.ts"
import { type Definition, type DurableStages, getDefinition } from "../../internal/action/definition.ts"
import { fromDefinition } from "../../internal/action/make.ts"
import { refuseWrapper } from "../../internal/action/pipes.ts"
import { type FromUser, needsUser } from "../../internal/action/userRules.ts"
import { Call, CallContext, findCall } from "../../internal/call/call.ts"
import { CurrentContext } from "../../internal/call/context.ts"

export type { DurableStages, FromUser }

export const findDurable = (action: Action.Any): DurableStages | undefined => getDefinition(action).durable

/**
 * The action keeps its rules, and `start` stands in for its other stages. That is given the action as it is called,
 * which may have got a prefix since. The caller states the type.
 */
export const toDurable = <T>(
  action: Action.Any,
  start: (called: Action.Any, input: unknown) => Effect.Effect<unknown, unknown, unknown>,
  resume: DurableStages["resume"],
): T => {
  const definition = checkRuns(getDefinition(action))
  const { name, execute, after, wrappers } = definition
  if (definition.durable) throw new TypeError(`Workflow.durable: ${name} is a workflow already`)
  if (wrappers.length > 0) throw refuseWrapper(name)
  const durable = { body: execute, after, resume }
  const startCalled = (input: unknown): Erased =>
    CurrentContext.use((context) => start(fromDefinition(findCall(context)?.definition ?? definition), input) as Erased)
  return fromDefinition({ ...definition, execute: startCalled, innermost: startCalled, after: undefined, durable })
}

/** The same action, with these stages in place of its own. */
export const withStages = (
  action: Action.Any,
  stages: Partial<Pick<Definition, "rules" | "execute" | "after">>,
): Action.Any => fromDefinition({ ...getDefinition(action), ...stages })

/** The `ActionContext` of a body. Under it, `refuse` stands in for a call of an action and for deferred work. */
export const makeBodyContext = (
  action: Action.Any,
  fields: ActionContext,
  refuse: (deed: string) => Effect.Effect<never>,
): ActionContext => {
  const call = new Call(getDefinition(action), Context.empty(), undefined, undefined)
  call.refuse = refuse
  return new CallContext(fields, call)
}

/** What `Rule.authenticated` and `Rule.user` among an action's rules provide for the context's user, if that fits them. */
export const collectUserServices = (action: Action.Any): Effect.Effect<Context.Context<never>> => {
  const provided = Effect.forEach(getDefinition(action).rules.filter(needsUser), (rule) =>
    Effect.orElseSucceed(rule(undefined) as Erased<Context.Context<never>>, Context.empty),
  )
  return Effect.map(provided, (contexts) => Context.mergeAll(...contexts))
}
