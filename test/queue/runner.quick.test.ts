import { connect } from "amqplib"
import { Effect } from "effect"
import { ActionContext, Baked } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import { expect, onTestFinished, test } from "vitest"
import { admin, fail, sum } from "../conformance/actions.ts"
import { silent } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { services } from "../support/services.ts"

test.runIf(services.amqp)("baked calls run from RabbitMQ, each with a verdict", async () => {
  const connection = await connect(services.amqp!)
  onTestFinished(() => connection.close())
  const channel = await connection.createChannel()
  const { queue } = await channel.assertQueue("", { exclusive: true })
  const run = Jobs.runner([admin, fail])
  const deliveries: Array<unknown> = []
  await channel.prefetch(1)
  await channel.consume(queue, async (message) => {
    const { verdict, outcome } = await Effect.runPromise(Effect.provide(run(message!.content.toString()), silent))
    deliveries.push([verdict, outcome?.value])
    channel.ack(message!)
  })

  const calls = [
    ActionContext.provide({ user: { id: "ada", admin: true } })(Baked.make(admin, {})),
    Baked.make(admin, {}),
    Baked.make(fail, { how: "throw" }),
    Baked.make(sum, { valueX: 1, valueY: 2 }),
  ]
  for (const text of [...calls.map((call) => JSON.stringify(Effect.runSync(call))), "junk", '{"version":2}'])
    channel.sendToQueue(queue, Buffer.from(text))
  await eventually(() =>
    expect(deliveries).toEqual([
      ["done", "ada"],
      ...["rejected", "retry", "unknown", "rejected", "rejected"].map((verdict) => [verdict, undefined]),
    ]),
  )
})
