/** A spinner or a bar on stderr for long work, where that is a terminal. */
import { Console as NodeConsole } from "node:console"
import { Writable } from "node:stream"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Progress } from "../../../../core/toolkit/progress.ts"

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

/** It fits in one line, since a line that wraps cannot be drawn over. */
const formatBar = ({ done, total }: Progress, label: string): string => {
  const count = `${done}/${total}`
  const columns = (process.stderr.columns || 80) - 1
  const width = Math.max(Math.min(columns - label.length - count.length - 2, 30), 5)
  const filled = total > 0 ? Math.floor(Math.min(done / total, 1) * width) : 0
  return `${"█".repeat(filled)}${"░".repeat(width - filled)} ${count} ${label}`.slice(0, columns)
}

/** Runs until the scope closes. Work that is quick shows nothing. */
export const spin = (
  label: () => string,
  progress?: () => Progress | undefined,
): Effect.Effect<void, never, Scope.Scope> => {
  if (!process.stderr.isTTY || process.env.TERM === "dumb") return Effect.void
  let tick = 0
  const draw = (): void => {
    const known = progress?.()
    if (++tick < 4 && !known) return
    isShown = true
    const text = `${label()} (${Math.floor(tick / 10)}s)`
    process.stderr.write(`\r\x1b[K${known ? formatBar(known, text) : `${frames[tick % frames.length]} ${text}`}`)
  }
  return Effect.asVoid(
    Effect.acquireRelease(
      Effect.sync(() => setInterval(draw, 100)),
      (timer) =>
        Effect.sync(() => {
          clearInterval(timer)
          clear()
        }),
    ),
  )
}
