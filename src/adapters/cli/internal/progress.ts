/** A spinner on stderr for long work, where that is a terminal. */
import { Console as NodeConsole } from "node:console"
import { Writable } from "node:stream"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"

const frames = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏"
let isShown = false

const clear = (): void => {
  if (isShown) process.stderr.write("\r\x1b[K")
  isShown = false
}

/** Logs go to stderr, as stdout is for the result alone. A line takes the spinner's place. */
export const logConsole = (): Console => {
  const write = (chunk: Uint8Array, _: unknown, done: () => void): void => {
    clear()
    process.stderr.write(chunk)
    done()
  }
  return new NodeConsole(process.stderr.isTTY ? new Writable({ write }) : process.stderr) as Console
}

/** Runs until the scope closes. Work that is quick shows nothing. */
export const spin = (label: () => string): Effect.Effect<void, never, Scope.Scope> => {
  if (!process.stderr.isTTY || process.env.TERM === "dumb") return Effect.void
  let tick = 0
  const draw = (): void => {
    if (++tick < 4) return
    isShown = true
    process.stderr.write(`\r\x1b[K${frames[tick % frames.length]} ${label()} (${Math.floor(tick / 10)}s)`)
  }
  return Effect.asVoid(
    Effect.acquireRelease(
      Effect.sync(() => setInterval(draw, 100)),
      (timer) => Effect.sync(() => (clearInterval(timer), clear())),
    ),
  )
}
