import { Effect, Stream } from "effect"
import { Action, Rule, Unauthorized } from "stagecraft"
import { Events } from "stagecraft/events"
import { Http } from "stagecraft/http"
import { expect, test } from "vitest"
import { Auth } from "../conformance/actions.ts"
import { serving } from "../support/effects.ts"
import { makeActions } from "../ws/actions.ts"
import { Add, noted, Watch } from "../ws/contracts.ts"

// With middleware, Effect's server writes the response. The call must not wait there for a first event or heartbeat.
test.for([{}, { cors: { origins: "*" } }] as const)(
  "Http.client reads a subscription from its contract, under the implementation's rules: %o",
  async (options) => {
    const api = Http.api([Http.get("/notes", Watch), Http.post("/notes", Add)], { heartbeat: "1 hour" })
    const { url } = await serving(Http.implement(api, makeActions().actions, options), Auth)
    const { notes } = Http.client(api, { url })
    expect(await Effect.runPromise(Effect.flip(notes.watch()))).toBeInstanceOf(Unauthorized)
    const first = Effect.gen(function* () {
      const events = yield* notes.watch({}, { token: "ada-token" })
      for (const owner of ["bob", "ada"]) yield* notes.add({ owner })
      return yield* Stream.runCollect(Stream.take(events, 1))
    })
    expect(await Effect.runPromise(first)).toEqual([{ event: "noted", payload: { owner: "ada", at: new Date(7) } }])
  },
)

test("mistakes are refused by name", () => {
  const none = { rules: [], eventRules: [] }
  expect(() => Events.contract("watch", [noted], none as never)).toThrow("rules belongs in Events.implement")
  expect(() => Events.implement(Watch, none)).toThrow("lack Rule.authenticated")
  expect(() => Events.implement(Watch, { rules: [] } as never)).toThrow("eventRules must be lists")
  expect(() => Events.implement(Action.contract("a") as never, none)).toThrow("a is not made by Events.contract")
  expect(() => Events.implement(Events.watch("a", [noted], none) as never, none)).toThrow("is an action already")
})

test.for([{}, { eventRules: () => Effect.void }, { eventRules: [undefined] }])("%o is refused at once", (given) => {
  const options = { rules: [Rule.authenticated], ...given } as never
  expect(() => Events.watch("a", [noted], options)).toThrow('Events.watch("a"): eventRules must be a list of functions')
  expect(() => Events.implement(Watch, options)).toThrow(/^Events.implement.*eventRules must be/)
})
