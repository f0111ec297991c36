/** On each broker, three nodes under load. One is killed, and then the broker is killed and started again. */
import assert from "node:assert/strict"
import { setTimeout } from "node:timers/promises"
import { Effect, Layer, Logger, ManagedRuntime } from "effect"
import { Action } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { Remote } from "stagecraft/remote"
import { place } from "../apps/order.ts"
import { type Broker, brokers, nodeOn } from "../support/brokers.ts"
import { start } from "../support/processes.ts"
import { freePort, lineTo, startServer } from "../support/servers.ts"
import { urls } from "../support/urls.ts"
import { order, priced } from "../support/work.ts"

interface Server {
  readonly url: string
  readonly fault: string
  readonly restart: () => Promise<unknown>
  readonly stop: () => Promise<unknown>
}

const startBroker = async (broker: Broker): Promise<Server> => {
  if (broker === "amqp") {
    // RabbitMQ takes longer to start than a call is retried for.
    const { url, cut } = await lineTo(urls.amqp)
    const restart = (): Promise<void> => Promise.resolve(cut())
    return { url, fault: "every connection cut", restart, stop: restart }
  }
  const port = await freePort()
  const commands = {
    nats: ["nats-server", "-a", "127.0.0.1", "-p"],
    redis: ["redis-server", "--bind", "127.0.0.1", "--save", "", "--port"],
    // With no configuration, it listens on loopback alone.
    mqtt: ["mosquitto", "-p"],
  } as const
  const [command, ...args] = commands[broker]
  const launch = (): Promise<() => Promise<unknown>> => startServer(command, [...args, String(port)], port)
  let kill = await launch()
  return {
    url: `${broker}://127.0.0.1:${port}`,
    fault: "the broker restarted",
    restart: async () => {
      await kill()
      kill = await launch()
    },
    stop: () => kill(),
  }
}

type Runtime = ManagedRuntime.ManagedRuntime<Remote.Connection, unknown>

const callUnder = async (runtime: Runtime, label: string, fault: () => Promise<unknown>): Promise<void> => {
  const counts = { calls: 0, retried: 0, failed: 0 }
  const call = Remote.action(place).pipe(
    Action.around((execute) => Effect.tapError(execute, () => Effect.sync(() => counts.retried++))),
    Policy.retry({ times: 5 }),
  )
  let isOver = false
  const lane = async (): Promise<void> => {
    for (; !isOver; counts.calls++)
      await runtime.runPromise(call(order)).then(
        (result) => assert.deepEqual(result, priced(order)),
        () => counts.failed++,
      )
  }
  const load = Promise.all(Array.from({ length: 100 }, lane))
  await setTimeout(2000)
  await fault()
  await setTimeout(5000)
  isOver = true
  await load
  console.log(`${label}: ${counts.failed} of ${counts.calls} calls failed; ${counts.retried} attempts were made again`)
  assert.equal(counts.failed, 0)
  assert.ok(counts.retried > 0, "The fault met no call")
}

for (const [broker, name] of Object.entries(brokers) as Array<[Broker, string]>) {
  const server = await startBroker(broker)
  const namespace = crypto.randomUUID()
  process.env[`TEST_${broker.toUpperCase()}_URL`] = server.url
  const startNode = (): ReturnType<typeof start> => start("apps/remote.ts", ["server", namespace, broker], [], "ignore")
  const [doomed, ...others] = await Promise.all([startNode(), startNode(), startNode()])
  const runtime = ManagedRuntime.make(Layer.provide(nodeOn(broker, server.url, namespace), Logger.layer([])))

  await callUnder(runtime, `${name}, one of three nodes killed`, async () => {
    // Frozen first, so that it is sure to hold calls when it dies.
    doomed.process.kill("SIGSTOP")
    await setTimeout(20)
    await doomed.stop("SIGKILL")
  })
  await callUnder(runtime, `${name}, ${server.fault}`, server.restart)
  await Promise.all([runtime.dispose(), ...others.map(({ stop }) => stop())])
  await server.stop()
}
