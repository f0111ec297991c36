import type * as CliCommand from "effect/cli/Command"
import type * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type { Command } from "../command.ts"
import type { Stop } from "./streams.ts"

export interface App {
  readonly name: string
  readonly version: string
  readonly description?: string | undefined
  readonly commands: ReadonlyArray<Command>
  readonly layer: Layer.Layer<never, unknown>
}

/** Runs one command line. It fails with the exit code, where that is not 0. */
export type Program = (args: ReadonlyArray<string>) => Effect.Effect<void, Stop, CliCommand.Environment>
