import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as Tracer from "effect/Tracer"
import type { Erased } from "../../../shared/erased.ts"
import type { Call } from "../call/call.ts"
import type { ActionContext } from "../call/context.ts"
import type { CallRequest } from "../call/request.ts"

/** A span costs several times the rest of a call, so there is one only where a tracer would see it. */
export const isTraced = ({ cache: { tracer } }: Fiber.Fiber<unknown, unknown>): boolean =>
  tracer !== undefined && tracer !== Tracer.nativeTracer

/** W3C Trace Context: a later version begins as the first does, and may have more fields. */
const traceparent =
  /^(?:00(?=.{53}$)|(?!00|ff)[\da-f]{2})-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})(?:-|$)/

/** The span of the caller's process, unless the host has continued it already. */
const findParent = (
  { baked, headers }: CallRequest,
  current: Tracer.AnySpan | undefined,
): Tracer.AnySpan | undefined => {
  if (baked?.trace) return Tracer.externalSpan(baked.trace)
  const [, traceId, spanId, flags] = traceparent.exec(headers?.traceparent ?? "") ?? []
  if (!traceId || !spanId || !flags || current?.traceId === traceId) return undefined
  return Tracer.externalSpan({ traceId, spanId, sampled: (Number.parseInt(flags, 16) & 1) === 1 })
}

/** OpenTelemetry's kinds: a caller waits for a server, and not for a consumer. A request has one server span. */
const chooseKind = ({ transport }: CallRequest, parent: Tracer.AnySpan | undefined): Tracer.SpanKind => {
  if (transport === "queue" || transport === "event") return "consumer"
  const isInHostsSpan = transport === "http" && parent?._tag === "Span" && parent.kind === "server"
  return transport === "cli" || isInHostsSpan ? "internal" : "server"
}

export const withSpan = (
  fiber: Fiber.Fiber<unknown, unknown>,
  { request }: Call,
  context: ActionContext,
  step: Erased,
): Erased => {
  if (!isTraced(fiber)) return step
  const attributes = { "stagecraft.transport": context.transport, "stagecraft.request_id": context.requestId }
  if (!request) return Effect.withSpan(step, context.action, { attributes })
  const parent = findParent(request, fiber.cache.span)
  const kind = chooseKind(request, parent ?? fiber.cache.span)
  return Effect.withSpan(step, context.action, { attributes, parent, kind })
}
