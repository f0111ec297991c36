import { Effect } from "effect"
import { Baked } from "stagecraft"
import { describe } from "vitest"
import { asUser, callOf, conforms, fromExit } from "./suite.ts"

describe("a direct call", () =>
  conforms(async (row) => fromExit(row, await Effect.runPromiseExit(callOf(row).pipe(asUser(row))))))

describe("a baked call", () =>
  conforms(async (row) => {
    const baked = Baked.make(row.action, row.input ?? {}).pipe(asUser(row))
    const ran = Effect.flatMap(baked, (call) => Baked.run(row.action, JSON.parse(JSON.stringify(call))))
    return fromExit(row, await Effect.runPromiseExit(ran as Effect.Effect<unknown, unknown>))
  }))
