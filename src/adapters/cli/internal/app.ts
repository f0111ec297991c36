import type * as CliCommand from "effect/cli/Command"
import type * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type { ErrorHandler } from "../../../core/ErrorHandler.ts"
import type { RemoteServer } from "../../shared/remoteServer.ts"
import type { Command } from "../command.ts"
import type { Stop } from "./output/streams.ts"

export interface App {
  readonly name: string
  readonly version: string
  readonly description?: string | undefined
  readonly commands: ReadonlyArray<Command>
  readonly layer: Layer.Layer<never, unknown>
  readonly remote?: RemoteServer | undefined
  readonly exitCode?: ((failure: ErrorHandler.Failure) => number | undefined) | undefined
}

/** Gives the line that a person answers with. */
export type Ask = (question: string) => Effect.Effect<string>

/** What the REPL was started with. Stdin is the REPL's, so it asks for a command too. */
export interface Session {
  readonly token: string | undefined
  readonly url: string | undefined
  readonly asJson: boolean
  readonly ask: Ask | undefined
}

/** Runs one command line. It fails with the exit code, where that is not 0. */
export type Program = (args: ReadonlyArray<string>) => Effect.Effect<void, Stop, CliCommand.Environment>
