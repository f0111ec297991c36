import { it } from "@effect/vitest"
import { Effect } from "effect"
import { Hooks } from "stagecraft"

// Any hook takes a call from code off the short cut, even one that matches no action.
const WholePipeline = Hooks.layer("no.such.action", { before: () => Effect.void })

/** Runs a test through the short cut of a call from code, and again through the whole pipeline. */
export const onBothPaths = (name, test) => {
  it.effect(name, test)
  it.effect(`${name} (the whole pipeline)`, () => Effect.provide(test(), WholePipeline))
}
