// Callers who miss a shared cache together, when the first of them fails.
import { Effect, Schema } from "effect"
import { Action, ActionContext, NotFound, RateLimited, Timeout, Unavailable } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { expect, test } from "vitest"

class OverQuota extends Schema.TaggedError<OverQuota>()("OverQuota", {}, { httpApiStatus: 402 }) {}

const together = async (error, fails: (id: string) => boolean) => {
  const callers: Array<string> = []
  const rate = Action.make("rate", {
    output: Schema.Int,
    errors: [OverQuota],
    execute: () =>
      ActionContext.use(({ user }) => {
        callers.push(user!.id)
        return Effect.delay(fails(user!.id) ? Effect.fail(error) : Effect.succeed(1), 10)
      }),
  }).pipe(Policy.cache({ ttl: "1 hour", shared: true }))
  const as = (id) => Effect.catch(ActionContext.provide({ user: { id } })(rate()), ({ _tag }) => Effect.succeed(_tag))
  const results = await Effect.runPromise(Effect.forEach(["a", "b", "c", "d"], as, { concurrency: "unbounded" }))
  return [results, callers]
}

test.for([new RateLimited(), new OverQuota(), new Timeout()])(
  "a failure of its own is not theirs (%#)",
  async (error) => {
    expect(await together(error, (id) => id === "a")).toEqual([
      [error._tag, 1, 1, 1],
      ["a", "b"],
    ])
  },
)

test("a refusal for all is tried once by each", async () => {
  expect(await together(new NotFound(), () => true)).toEqual([Array(4).fill("NotFound"), ["a", "b", "c", "d"]])
})

test("the server's failure is shared", async () => {
  expect(await together(new Unavailable(), () => true)).toEqual([Array(4).fill("Unavailable"), ["a"]])
})
