import * as Effect from "effect/Effect"

const pauseMillis = 10_000
const mostTexts = 100

/** For what may happen with every message: each text is logged once in ten seconds. */
export const makeWarn = Effect.fnUntraced(function* (): Effect.fn.Return<(text: string) => void> {
  const run = Effect.runForkWith(yield* Effect.context())
  const said = new Set<string>()
  let since = 0
  return (text) => {
    if (performance.now() - since > pauseMillis) said.clear()
    if (said.has(text) || said.size >= mostTexts) return
    if (said.size === 0) since = performance.now()
    said.add(text)
    run(Effect.logWarning(text))
  }
})
