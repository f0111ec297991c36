/** What the two transports share: the protocol's revisions, and the tools. */
import * as McpProtocol from "effect/ai/McpProtocol"
import { type CallToolResult, McpRequestContext } from "effect/ai/McpSchema"
import { McpServer } from "effect/ai/McpServer"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type * as Action from "../../../core/Action.ts"
import * as Adapter from "../../../core/Adapter.ts"
import { toStrict } from "../../../core/toolkit/actions/derive.ts"
import { assertNoFiles, isStrict } from "../../../core/toolkit/actions/describe.ts"
import { bindServices } from "../../../core/toolkit/call.ts"
import { toSource } from "../../shared/exactJson.ts"
import { makeScoped, type Scoped } from "../../shared/scoped.ts"
import { OnCall } from "./authentication.ts"
import { readArguments } from "./digits.ts"
import { assertDistinctNames } from "./names.ts"
import { withProgress } from "./progress.ts"
import { toResult, withIgnored } from "./result.ts"
import { findKey, hasMisspelling, toInput, makeTool } from "./tool.ts"

export interface ServerOptions {
  /** The server's name, which clients show. */
  readonly name: string
  /** The server's version, which clients are told. */
  readonly version: string
  /** Tells a model what the tools are for, as a whole. */
  readonly instructions?: string | undefined
}

export type Caller = Pick<Adapter.Request, "token" | "headers" | "address">

/** A session knows its revision. The protocol refuses a header that names an unknown one, but not merely another. */
const withAnyKnownHeader = <Version extends McpProtocol.ProtocolVersion>(
  protocol: McpProtocol.ProtocolAdapter<Version, McpProtocol.StatefulRuntimeDescriptor>,
): typeof protocol => {
  const { runtime } = protocol
  const http = { ...runtime.transport.http, requiresVersionHeader: false }
  return { ...protocol, runtime: { ...runtime, transport: { ...runtime.transport, http } } }
}

const protocols = [
  McpProtocol.v2026_07_28,
  withAnyKnownHeader(McpProtocol.v2025_11_25),
  withAnyKnownHeader(McpProtocol.v2025_06_18),
  McpProtocol.v2025_03_26,
  McpProtocol.v2024_11_05,
] as const

/** A model guesses at names. So a tool that destroys is strict, and so is any that writes, once a name is nearly right. */
const register = Effect.fnUntraced(function* (
  action: Action.Any,
  caller: Effect.Effect<Caller>,
  scoped: Scoped,
): Effect.fn.Return<void, never, McpServer> {
  const server = yield* McpServer
  const strict = toStrict(action)
  const { readOnly, destructive } = Adapter.describe(action).hints
  const usual = destructive ? strict : action
  const offered = makeTool(usual)
  const { tool } = offered
  const run = yield* bindServices((given: unknown, request: McpRequestContext["Service"]) =>
    Effect.gen(function* () {
      const notify = yield* OnCall
      notify("begun")
      const { json: parsed, exact } = readArguments(given)
      const json = toInput(parsed, offered)
      const input = [toSource(json, exact === undefined ? undefined : toInput(exact, offered))]
      const chosen = !readOnly && hasMisspelling(json, offered) ? strict : usual
      const idempotencyKey = findKey(parsed, offered)
      const called = Adapter.call(chosen, { ...(yield* caller), transport: "mcp", input, idempotencyKey })
      const outcome = yield* called as Effect.Effect<Adapter.Outcome, never, Scope.Scope>
      if (outcome.failure?.status === 401) notify("unauthorized")
      const result = yield* toResult(outcome, offered)
      return isStrict(chosen) ? result : withIgnored(result, json, offered)
    }).pipe((call) => withProgress(call, server), Effect.provideService(McpRequestContext, request), scoped),
  )
  const handle = (json: unknown): Effect.Effect<CallToolResult, never, McpRequestContext> =>
    McpRequestContext.use((request) => run(json, request))
  yield* server.addTool({ tool, annotations: Context.empty(), handle })
  // The action's own name answers too, but is not listed.
  if (tool.name !== action.name)
    yield* server.addToolSource({
      list: Effect.succeed([]),
      owns: (name) => name === action.name,
      call: (_, json) => handle(json),
    })
})

/** The options of Effect's server for a list of actions. Their own services are in the transport's type. */
export const makeServerOptions = (
  owner: string,
  actions: ReadonlyArray<Action.Any>,
  { name, version, instructions }: ServerOptions,
  caller: Effect.Effect<Caller>,
): ServerOptions & {
  readonly protocols: typeof protocols
  readonly registrations: Layer.Layer<never, never, McpServer>
} => {
  const byName = Adapter.index(actions)
  assertNoFiles(owner, byName.values())
  assertDistinctNames(owner, byName.keys())
  const registrations = Layer.effectDiscard(
    Effect.flatMap(makeScoped, (scoped) => Effect.forEach(actions, (action) => register(action, caller, scoped))),
  )
  return { name, version, instructions, protocols, registrations }
}
