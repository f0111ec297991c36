// Workers that are real processes.
import { Effect } from "effect"
import { Action } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import { describe, expect, test } from "vitest"
import { forSuite } from "../support/effects.ts"
import { startNode } from "../support/processes.ts"
import { onEachStore } from "../support/stores.ts"

const slow = Action.make("slow", { execute: () => Effect.void })

onEachStore((store, { kind, url, prefix }) =>
  describe.skipIf(kind === "memory").concurrent("workers", () => {
    const runtime = forSuite(store())
    const run = (effect) => runtime.runPromise(effect)
    const add = (queue) => run(Jobs.enqueue(slow, {}, { queue, id: queue, attempts: queue === "killed" ? 2 : 1 }))
    const worker = async (QUEUE, TAKES, LEASE) => {
      const child = startNode("test/queue/worker.fixture.ts", [], {
        env: { URL: url, PREFIX: prefix, QUEUE, TAKES, LEASE },
      })
      await child.says(/ready/)
      return child
    }

    test("a 3 s job under a 1 s lease, with two workers, runs once", async () => {
      const both = await Promise.all([1, 2].map(() => worker("leased", "3 seconds", "1 second")))
      await add("leased")
      await run(Jobs.result(slow, "leased"))
      expect(
        (await Promise.all(both.map(({ stop }) => stop())))
          .map(({ stdout }) => stdout)
          .join()
          .match(/began/g),
      ).toHaveLength(1)
    })

    test.for([
      ["stopped", "SIGTERM", "1 hour"],
      ["killed", "SIGKILL", "1 second"],
    ] as const)("the 60 s job of a %s worker goes to another", async ([queue, signal, lease]) => {
      const first = await worker(queue, "60 seconds", lease)
      await add(queue)
      await first.says(/began/)
      await first.stop(signal)
      const second = await worker(queue, "0 millis", lease)
      await run(Jobs.result(slow, queue))
      expect((await second.stop()).stdout).toContain("began")
    })

    test("a job that ends within the grace time is not released", async () => {
      const only = await worker("graceful", "500 millis", "1 hour")
      await add("graceful")
      await only.says(/began/)
      await only.stop()
      expect(await run(Jobs.get("graceful"))).toMatchObject({ state: "completed" })
    })
  }),
)
