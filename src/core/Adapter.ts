/** The one entry that every adapter calls. An adapter reads a request, calls this, and writes the outcome. */
import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Redacted from "effect/Redacted"
import * as Scope from "effect/Scope"
import * as Tracer from "effect/Tracer"
import type { Step } from "../shared/step.ts"
import type * as Action from "./Action.ts"
import { Authenticator } from "./Authenticator.ts"
import type { Baked } from "./Baked.ts"
import { Timeout } from "./errors.ts"
import { type Definition, definitionOf } from "./internal/action/definition.ts"
import * as description from "./internal/action/describe.ts"
import {
  type ActionContext,
  Call,
  CurrentCall,
  type Meta,
  nextRequestId,
  type Origin,
  Session,
  State,
  type User,
} from "./internal/call/context.ts"
import { runDeferred } from "./internal/call/deferred.ts"
import { enter, overridden, ownFault, stages, traced } from "./internal/call/pipeline.ts"
import { report } from "./internal/call/report.ts"
import * as decode from "./internal/input/decode.ts"
import { emptyReply } from "./internal/output/reply.ts"
import * as respond from "./internal/output/respond.ts"
import { Limits } from "./Limits.ts"

export type Source = decode.Source

export interface Outcome extends respond.Outcome {}

/** What `describe` gives. */
export interface Description extends description.Description {}

/** An input field that a caller outside may set. */
export interface Field extends description.Field {}

export interface Request extends Origin {
  /** The adapter's name, for `ActionContext.transport`. */
  readonly transport: string
  /**
   * Where two sources give a field, the later one wins. As an Effect, the input is read after
   * authentication, and a failure to read it is answered like any other.
   */
  readonly input?: ReadonlyArray<Source> | Effect.Effect<ReadonlyArray<Source>, unknown, Scope.Scope> | undefined
  /** For the Authenticator. */
  readonly token?: string | undefined
  readonly headers?: Authenticator.Credentials["headers"] | undefined
  /** The caller's own id for the request, used if it is a plain word of up to 128 characters. */
  readonly requestId?: string | undefined
  /** From a host that has signed the caller in itself. An Authenticator's answer wins over it. */
  readonly user?: User | undefined
  readonly meta?: Meta | undefined
  /** The call is interrupted at this time, in milliseconds since 1970, and fails with `Timeout`. */
  readonly deadline?: number | undefined
  /** A call from a source that is trusted, in place of the input, credentials and meta: its user and hidden fields count. */
  readonly baked?: Baked | undefined
}

const isPlainId = (id: string | undefined): id is string => id !== undefined && /^[\w.:=+/@-]{1,128}$/.test(id)

const open = (
  action: string,
  { transport, requestId, user, meta: given, deadline, baked }: Request,
  ambient: ActionContext,
  state: State,
): Call => {
  const id = baked?.requestId ?? requestId
  const meta = baked?.meta ?? given
  return new Call(
    {
      action,
      transport,
      requestId: isPlainId(id) ? id : nextRequestId(),
      parent: undefined,
      level: 1,
      // Never the user of the context around, or every caller from outside would be signed in as it.
      user: baked ? baked.user : user,
      meta: meta ? Object.freeze({ ...ambient.meta, ...meta }) : ambient.meta,
      deadline,
    },
    state,
  )
}

const noHeaders = {}

/** Finds the user, then reads the input. The call's context has the user from here on. */
const admit = (
  definition: Definition,
  request: Request,
  call: Call,
  note: (sources: ReadonlyArray<Source>) => void,
): Step => {
  if (request.baked) return overridden(definition, () => decode.decodeBaked(definition, request.baked?.input))
  const { input = [], token, headers = noHeaders } = request
  const user = overridden(definition, () =>
    Authenticator.use(({ authenticate }) => authenticate({ token: token ? Redacted.make(token) : undefined, headers })),
  )
  const read = (): Step =>
    Effect.flatMapEager(
      Effect.isEffect(input) ? (input as Step<ReadonlyArray<Source>>) : Effect.succeed(input),
      (sources) => {
        note(sources)
        return Limits.use((limits) => decode.decodeSources(definition, sources, limits))
      },
    )
  return Effect.flatMap(user, (user) => {
    if (user) call.user = user
    return overridden(definition, read)
  })
}

const until = (deadline: number | undefined, call: Step): Step =>
  deadline === undefined
    ? call
    : Effect.flatMap(Clock.currentTimeMillis, (now) => {
        const late = (): Step => Effect.fail(new Timeout({ message: "The caller's deadline has passed" }))
        return now >= deadline ? late() : Effect.timeoutOrElse(call, { duration: deadline - now, orElse: late })
      })

/** The span of the caller's process, unless the host has continued it already. */
const parentOf = ({ baked, headers }: Request, current: Tracer.AnySpan | undefined): Tracer.AnySpan | undefined => {
  if (baked?.trace) return Tracer.externalSpan(baked.trace)
  const [, traceId, spanId, flags] =
    /^00-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})$/.exec(headers?.traceparent ?? "") ?? []
  if (!traceId || current?.traceId === traceId) return undefined
  return Tracer.externalSpan({ traceId, spanId: spanId!, sampled: (Number.parseInt(flags!, 16) & 1) === 1 })
}

/** Google's JSON style echoes the caller's `context` parameter. */
const contextIn = (sources: ReadonlyArray<Source>): string | undefined => {
  for (const source of sources) {
    if ("text" in source) for (const [key, value] of source.text) if (key === "context") return value
  }
  return undefined
}

/**
 * Runs an action as the outermost call: authenticates, decodes, runs the stages, and presents the result or failure.
 * Write the outcome, then close the Scope. That frees what a download or a stream still holds, and runs the deferred work.
 */
export const call = <T extends Action.Any>(
  action: T,
  request: Request,
): Effect.Effect<Outcome, never, Action.Services<T> | Scope.Scope> =>
  Effect.withFiber((fiber) => {
    const definition = definitionOf(action)
    const outer = fiber.context
    const state = new State(new Session(request))
    const call = open(definition.name, request, fiber.getRef(CurrentCall), state)
    const scope = Scope.makeUnsafe()
    let context: string | undefined

    // Resources close before the answer goes out, so a caller never sees a result whose clean-up then fails.
    const admitted = Effect.suspend(() => admit(definition, request, call, (sources) => (context = contextIn(sources))))
    const ran = Effect.onExitPrimitive(
      until(request.deadline, ownFault(stages(fiber, definition, admitted), state)),
      (exit) =>
        Exit.isSuccess(exit) && (state.reply?.download || definition.streaming)
          ? undefined
          : Scope.closeUnsafe(scope, exit),
    )
    const presented = Effect.flatMap(ran, (result) =>
      overridden(definition, () =>
        respond.respond(definition, result, state.reply ?? emptyReply, call.requestId, context),
      ),
    )

    const answered = traced(fiber, call, presented, () => parentOf(request, fiber.cache.span)).pipe(
      Effect.catchCause((cause) =>
        overridden(definition, () => respond.respondToFailure(cause, definition.errors, context)).pipe(
          Effect.catchCause(respond.respondPlainly),
        ),
      ),
    )

    const finish = (exit: Exit.Exit<unknown, unknown>): Effect.Effect<void> => {
      const closing = Scope.closeUnsafe(scope, exit)
      if (!closing) return runDeferred(state.session) ?? Effect.void
      return closing.pipe(
        Effect.catchCause((cause) => report("Clean-up after the response failed", cause)),
        Effect.flatMap(() => runDeferred(state.session) ?? Effect.void),
      )
    }
    const entered = Effect.flatMap(Scope.addFinalizerExit(Context.getUnsafe(outer, Scope.Scope), finish), () => {
      enter(fiber, call, scope)
      return Effect.map(answered, (outcome) =>
        state.headers ? { ...outcome, headers: { ...state.headers, ...outcome.headers } } : outcome,
      )
    })
    return Effect.onExitPrimitive(entered, () => void fiber.setContext(outer))
  })

/** Answers a request that reaches no action, such as an unknown name, through the ErrorHandler. */
export const refuse = (error: unknown, request: Pick<Request, "transport" | "requestId">): Effect.Effect<Outcome> =>
  respond.respondToFailure(Cause.fail(error), [], undefined).pipe(
    Effect.catchCause(respond.respondPlainly),
    Effect.updateService(CurrentCall, (ambient) => open("", request, ambient, new State(new Session()))),
  )

/** Actions by name. Throws if a name is used twice, or if an action's input cannot be read from outside. */
export const index = <T extends Action.Any>(actions: Iterable<T>): ReadonlyMap<string, T> => {
  const byName = new Map<string, T>()
  for (const action of actions) {
    const { name, codecs } = definitionOf(action)
    if (byName.has(name)) throw new Error(`Two actions are named "${name}"`)
    codecs.fields()
    byName.set(name, action)
  }
  return byName
}

/**
 * What an adapter needs to know to offer an action: its name, hints, visible fields, kind of output and errors,
 * with their JSON Schemas.
 *
 * ```ts
 * const { input, output } = Adapter.describe(createTodo)
 * const required = input.fields.filter((field) => !field.optional)
 * ```
 */
export const describe = (action: Action.Any): Description => description.describe(definitionOf(action))
