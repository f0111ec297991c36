/** Tools over stdin and stdout, for a host that starts this process. */
import * as NodeStdio from "@effect/platform-node/NodeStdio"
import * as McpServer from "effect/ai/McpServer"
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import * as Layer from "effect/Layer"
import * as Sink from "effect/Sink"
import * as Stdio from "effect/Stdio"
import * as Stream from "effect/Stream"
import type * as Action from "../../core/Action.ts"
import { nameVariable } from "../shared/credentials.ts"
import { keepDigitsInLines } from "./internal/digits.ts"
import { makeServerOptions, type ServerOptions } from "./internal/server.ts"

/** The options of `Mcp.layerStdio`. */
export interface StdioOptions<Provides = never, E = never, Requires = never> extends ServerOptions {
  /** The app's Layer. Given here, what it logs while it starts is kept off stdout too. */
  readonly layer?: Layer.Layer<Provides, E, Requires> | undefined
}

/** Keeps stdout for the protocol. Whatever else the process writes there, by any logger, goes to stderr. */
const takeStdout = Effect.gen(function* () {
  const { stdout, stderr } = process
  const write = stdout.write.bind(stdout)
  yield* Effect.acquireRelease(
    Effect.sync(() => (stdout.write = stderr.write.bind(stderr))),
    () => Effect.sync(() => (stdout.write = write)),
  )
  // A host that has left breaks both pipes. The listeners stay, since the last write may fail after the Layer is closed.
  const hostLeft = Latch.makeUnsafe()
  stdout.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE" && error.code !== "ECONNRESET") throw error
    hostLeft.openUnsafe()
  })
  stderr.on("error", () => {})
  const send = (data: string | Uint8Array): Effect.Effect<void> =>
    Effect.callback((resume) => void write(data, () => resume(Effect.void)))
  const stdio = yield* Stdio.Stdio
  return Stdio.make({
    ...stdio,
    stdin: Stream.interruptWhen(keepDigitsInLines(stdio.stdin), hostLeft.await),
    stdout: () => Sink.forEach(send),
  })
})

/**
 * Serves actions as MCP tools over stdin and stdout. The token is read from `NAME_TOKEN`, as the CLI's is. The Layer
 * ends when stdin does and the calls are answered.
 *
 * @example
 * ```ts
 * import { NodeRuntime } from "@effect/platform-node"
 * import { Effect, Layer } from "effect"
 * import { Action } from "stagecraft"
 * import { Mcp } from "stagecraft/mcp"
 *
 * const ping = Action.make("ping", { execute: () => Effect.log("Pong") })
 *
 * Mcp.layerStdio([ping], { name: "app", version: "1.0.0" }).pipe(Layer.launch, NodeRuntime.runMain)
 * ```
 */
export const layerStdio = <T extends Action.Any, Provides = never, E = never, Requires = never>(
  actions: ReadonlyArray<T>,
  options: StdioOptions<Provides, E, Requires>,
): Layer.Layer<never, NoInfer<E>, Exclude<Action.Services<T>, Provides> | NoInfer<Requires>> => {
  const caller = Effect.sync(() => ({ token: process.env[nameVariable(options.name, "TOKEN")] }))
  return McpServer.layerStdio(makeServerOptions("Mcp.layerStdio", actions, options, caller)).pipe(
    Layer.orDie,
    Layer.fresh,
    Layer.provide((options.layer ?? Layer.empty) as Layer.Layer<never, E, Requires>),
    Layer.provide(Layer.provide(Layer.effect(Stdio.Stdio, takeStdout), NodeStdio.layer)),
  )
}
