import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as Tracer from "effect/Tracer"
import type { Step } from "../../../shared/step.ts"
import type { Call } from "../call/call.ts"
import type { ActionContext } from "../call/context.ts"
import type { CallRequest } from "../call/request.ts"

/** A span costs several times the rest of a call, so there is one only where a tracer would see it. */
export const isTraced = ({ cache: { tracer } }: Fiber.Fiber<unknown, unknown>): boolean =>
  tracer !== undefined && tracer !== Tracer.nativeTracer

/** The span of the caller's process, unless the host has continued it already. */
const parentOf = ({ baked, headers }: CallRequest, current: Tracer.AnySpan | undefined): Tracer.AnySpan | undefined => {
  if (baked?.trace) return Tracer.externalSpan(baked.trace)
  const [, traceId, spanId, flags] =
    /^00-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})$/.exec(headers?.traceparent ?? "") ?? []
  if (!traceId || current?.traceId === traceId) return undefined
  return Tracer.externalSpan({ traceId, spanId: spanId!, sampled: (Number.parseInt(flags!, 16) & 1) === 1 })
}

export const withSpan = (
  fiber: Fiber.Fiber<unknown, unknown>,
  { request }: Call,
  context: ActionContext,
  step: Step,
): Step => {
  if (!isTraced(fiber)) return step
  const attributes = { "stagecraft.transport": context.transport, "stagecraft.request_id": context.requestId }
  return Effect.withSpan(step, context.action, { attributes, parent: request && parentOf(request, fiber.cache.span) })
}
