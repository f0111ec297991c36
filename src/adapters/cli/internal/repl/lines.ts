/** Lines from stdin, with editing and history where that is a terminal. */
import { appendFileSync, readFileSync, writeFileSync } from "node:fs"
import { homedir } from "node:os"
import { join } from "node:path"
import { createInterface } from "node:readline"
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import type * as Scope from "effect/Scope"
import * as Adapter from "../../../../core/Adapter.ts"
import { nameVariable } from "../../../shared/credentials.ts"
import type { App, Ask } from "../app.ts"
import { askBy } from "../confirm.ts"
import { kebab } from "../parse/names.ts"
import { listWords } from "../parse/tree.ts"
import { complete } from "./complete.ts"

export interface Lines {
  readonly isTerminal: boolean
  /** Undefined at the end of the input. */
  readonly next: Effect.Effect<string | undefined>
  readonly ask: Ask | undefined
  /** Ends at the next Ctrl-C. */
  readonly interrupted: Effect.Effect<void>
}

const historySize = 1000

/** A line that may hold a secret stays out of the history file. */
const isSafeForHistory = (commands: App["commands"], line: string): boolean => {
  const typed = new Set(line.split(/[\s."']+/))
  // The flag alone counts, since the command may be misspelt.
  const mayHoldSecret = (command: App["commands"][number]): boolean =>
    Adapter.describe(command.action).input.fields.some(
      ({ name, secret }) =>
        secret && (line.includes(`--${kebab(name)}`) || listWords(command).every((word) => typed.has(word))),
    )
  return /^\S/.test(line) && !line.includes("--token") && !commands.some(mayHoldSecret)
}

export const openLines = Effect.fnUntraced(function* ({
  name,
  commands,
}: App): Effect.fn.Return<Lines, never, Scope.Scope> {
  const isTerminal = process.stdin.isTTY === true && process.stdout.isTTY === true
  const file = process.env[nameVariable(name, "HISTORY")] ?? join(homedir(), `.${name.replace(/[^\w-]/g, "_")}_history`)
  // A history that cannot be read or written is no reason to stop.
  const earlier = Result.getOrElse(
    Result.try(() => readFileSync(file, "utf8")),
    () => "",
  )
  const history = earlier.split("\n").filter(Boolean)
  if (isTerminal && history.length > 2 * historySize)
    Result.try(() => writeFileSync(file, `${history.slice(-historySize).join("\n")}\n`))
  const editing = {
    output: process.stdout,
    prompt: `${name}> `,
    history: history.slice(-historySize).reverse(),
    historySize,
    completer: (line: string) => complete(commands, line),
  }
  const reader = yield* Effect.acquireRelease(
    Effect.sync(() => createInterface({ input: process.stdin, ...(isTerminal && editing) })),
    (reader) => Effect.sync(() => reader.close()),
  )
  let isOpen = true
  reader.on("close", () => (isOpen = false))
  reader.on("line", (line) => {
    if (isTerminal && isSafeForHistory(commands, line))
      Result.try(() => appendFileSync(file, `${line}\n`, { mode: 0o600 }))
  })
  reader.on("SIGINT", () => {
    reader.write(null, { ctrl: true, name: "e" })
    reader.write(null, { ctrl: true, name: "u" })
  })
  const lines = reader[Symbol.asyncIterator]()

  return {
    isTerminal,
    ask: isTerminal ? askBy(reader) : undefined,
    next: Effect.promise(async () => {
      if (isTerminal && isOpen) reader.prompt()
      return (await lines.next()).value as string | undefined
    }),
    interrupted: Effect.callback((resume) => {
      const stop = (): void => resume(Effect.void)
      reader.once("SIGINT", stop)
      return Effect.sync(() => void reader.off("SIGINT", stop))
    }),
  }
})
