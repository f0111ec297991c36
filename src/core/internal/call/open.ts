/** Opening a call: its `ActionContext`, scope and log annotations. */
import * as Context from "effect/Context"
import type * as Fiber from "effect/Fiber"
import { CurrentLogAnnotations } from "effect/References"
import * as Scope from "effect/Scope"
import { type Call, CallContext } from "./call.ts"
import { type ActionContext, CurrentContext, nextRequestId } from "./context.ts"
import { restoreLimits } from "./overrides.ts"
import type { CallRequest } from "./request.ts"

const isPlainId = (id: string | undefined): id is string => id !== undefined && /^[\w.:=+/@-]{1,128}$/.test(id)

/** A call through an adapter. It never gets the user of `ambient`, or every caller would be signed in as that one. */
export const makeRequestContext = (
  action: string,
  { transport, requestId, user, meta: given, deadline, baked }: CallRequest,
  ambient: ActionContext,
  call: Call | undefined,
): CallContext => {
  const id = baked?.requestId ?? requestId
  const meta = baked?.meta ?? given
  return new CallContext(
    {
      action,
      transport,
      requestId: isPlainId(id) ? id : nextRequestId(),
      parent: undefined,
      level: 1,
      user: baked ? baked.user : user,
      meta: meta ? Object.freeze({ ...ambient.meta, ...meta }) : ambient.meta,
      deadline,
    },
    call,
  )
}

/** A call from code goes on in its caller's name. */
const inheritContext = (caller: ActionContext, call: Call): CallContext =>
  new CallContext(
    {
      action: call.definition.name,
      transport: caller.transport,
      requestId: caller.requestId || nextRequestId(),
      parent: call.parent && caller,
      level: call.parent ? caller.level + 1 : 1,
      user: caller.user,
      meta: caller.meta,
      deadline: caller.deadline,
    },
    call,
  )

/** Puts the call in the fiber's context. The caller must restore `call.outer`. */
export const open = (fiber: Fiber.Fiber<unknown, unknown>, call: Call, caller: ActionContext): CallContext => {
  const { definition, request, parent, outer } = call
  const context = request ? makeRequestContext(definition.name, request, caller, call) : inheritContext(caller, call)

  // A loop, because a spread with keys after it takes a tenth of a whole call.
  const annotations: Record<string, unknown> = { action: context.action, requestId: context.requestId }
  const around = fiber.getRef(CurrentLogAnnotations)
  for (const key in around) if (key !== "action" && key !== "requestId") annotations[key] = around[key]

  let services = parent?.overrides ? restoreLimits(parent, outer) : outer
  services = Context.addUnsafe(services, CurrentLogAnnotations.key, annotations)
  services = Context.addUnsafe(services, Scope.Scope.key, call.scope)
  fiber.setContext(Context.addUnsafe(services, CurrentContext.key, context))
  return context
}
