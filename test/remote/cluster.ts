import { once } from "node:events"
import { connect, createServer, type Socket } from "node:net"
import { Context, Effect, Layer, ManagedRuntime, Schema } from "effect"
import { Action } from "stagecraft"
import { Remote, Transporter } from "stagecraft/remote"
import { describe, test as base } from "vitest"
import { captureLogs } from "../support/effects.ts"
import { type Kind, kinds } from "./transporters.ts"

export class Name extends Context.Service<Name, string>()("Name") {}

export const who = Action.make("who", {
  input: { text: Schema.optionalKey(Schema.String) },
  output: Schema.String,
  execute: () => Name,
})

interface NodeOptions extends Partial<Remote.Options<unknown>> {
  readonly grace?: number
  readonly more?: Layer.Layer<never, unknown>
  readonly url?: string
}

const makeCluster = (kind: Kind) => {
  const namespace = crypto.randomUUID()
  const runtimes: Array<{ dispose: () => Promise<void> }> = []
  const closers: Array<() => void> = []

  const node = async (name: string, actions: Array<Action.Any> = [], given: NodeOptions = {}) => {
    const { grace = 5000, more = Layer.empty, url = kind.url!, ...options } = given
    const logs = captureLogs()
    const connection = Remote.layer({ transporter: kind.make(url), namespace, node: name, ...options })
    const runtime = ManagedRuntime.make(
      Remote.serve(actions, { grace }).pipe(
        Layer.provideMerge(connection),
        Layer.provideMerge([Layer.succeed(Name, name), more, kind.layer?.(url) ?? Layer.empty]),
        Layer.provideMerge(logs.layer),
      ) as Layer.Layer<unknown, unknown>,
    )
    runtimes.push(runtime)
    await runtime.runPromise(Effect.void)
    return {
      run: <A>(effect: Effect.Effect<A, unknown, unknown>) => runtime.runPromise(effect),
      fail: (effect: Effect.Effect<unknown, unknown, unknown>): Promise<Error & { _tag: string }> =>
        runtime.runPromise(Effect.flip(effect)) as never,
      fork: <A, E>(effect: Effect.Effect<A, E, unknown>) => runtime.runFork(effect),
      stop: () => runtime.dispose(),
      logged: (pattern: RegExp) => logs.lines.filter(({ text }) => pattern.test(text)),
    }
  }

  /** A way to the broker that can be cut, as if the node had died. */
  const line = async () => {
    const target = new URL(kind.url!)
    const sockets = new Set<Socket>()
    let isDown = false
    const server = createServer((client) => {
      if (isDown) return void client.destroy()
      const upstream = connect(Number(target.port), target.hostname)
      for (const socket of [client, upstream]) {
        socket.setNoDelay().on("error", () => {})
        sockets.add(socket.on("close", () => [client, upstream].forEach((each) => each.destroy())))
      }
      client.pipe(upstream).pipe(client)
    }).listen(0, "127.0.0.1")
    await once(server, "listening")
    const cut = () => {
      isDown = true
      for (const socket of sockets) socket.destroy()
    }
    closers.push(cut, () => server.close())
    const { port } = server.address() as { port: number }
    return { url: Object.assign(new URL(target), { port: String(port) }).href, cut, mend: () => (isDown = false) }
  }

  /** The same transporter by its lower level alone, with a say in each message that it sends. */
  const tapped = (onPublish: (topic: string, message: Uint8Array) => Effect.Effect<boolean>, maxBytes = 2 ** 20) =>
    Transporter.make({
      name: "tapped",
      maxBytes,
      connect: Effect.map(kind.make(kind.url!).connect, ({ publish, subscribe, status }) => ({
        subscribe,
        status,
        publish: (topic, message) =>
          Effect.flatMap(onPublish(topic, message), (passes) => (passes ? publish(topic, message) : Effect.void)),
      })),
    })

  const close = async () => {
    await Promise.all(runtimes.map((runtime) => runtime.dispose()))
    for (const closer of closers) closer()
  }
  return { namespace, node, line, tapped, close }
}

/** Tests that each get a namespace of their own, and so can run at the same time. */
export const testOn = (kind: Kind) =>
  base.extend<{ cluster: ReturnType<typeof makeCluster> }>({
    // oxlint-disable-next-line no-empty-pattern
    cluster: async ({}, use) => {
      const cluster = makeCluster(kind)
      await use(cluster)
      await cluster.close()
    },
  })

export const inMemory = testOn(kinds[0]!)

export const onEachTransporter = (suite: (test: ReturnType<typeof testOn>, kind: Kind) => void, concurrent = true) => {
  for (const kind of kinds)
    describe.runIf(kind.url !== undefined)(`on ${kind.name}`, { concurrent }, () => suite(testOn(kind), kind))
}
