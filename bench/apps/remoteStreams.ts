/** One end of a stream between nodes. The node serves, and the caller sends or fetches 1 GB when it is told to. */
import { Effect, Layer, ManagedRuntime, Schema, Stream } from "effect"
import { Action, Input, Limits, Output } from "stagecraft"
import { Remote } from "stagecraft/remote"
import { type Broker, nodeOn } from "../support/brokers.ts"

const [broker, url = "", namespace = "", role] = process.argv.slice(2)

const gigabyte = Stream.map(Stream.range(1, 2 ** 14, 1), () => new Uint8Array(2 ** 16).fill(255))

/** It stalls for three seconds at the start, in which a writer that is not held back would fill the memory. */
const count = <E>(bytes: Stream.Stream<Uint8Array, E>): Effect.Effect<number, E> =>
  Stream.runFoldEffect(
    bytes,
    () => 0,
    (size, chunk) => Effect.as(size === 0 ? Effect.sleep("3 seconds") : Effect.void, size + chunk.length),
  )

const upload = Action.make("upload", {
  input: { body: Input.Stream },
  output: Schema.Int,
  execute: ({ body }) => count(body),
})
const download = Action.make("download", { output: Output.bytes(), execute: () => Effect.succeed(gigabyte) })

const runtime = ManagedRuntime.make(
  Remote.serve(role === "node" ? [upload, download] : []).pipe(
    Layer.provideMerge(nodeOn(broker as Broker, url, namespace)),
    Layer.provide(Limits.layer({ uploadBytes: 2 ** 31 })),
  ),
)

const answer = (question: unknown): Effect.Effect<number, unknown, Remote.Connection> => {
  if (question === "upload") return Remote.call(upload, { body: gigabyte })
  if (question === "download") return Effect.flatMap(Remote.call(download, {}), count)
  return Effect.succeed(process.resourceUsage().maxRSS / 1024)
}

await runtime.runPromise(Remote.waitFor([upload]))
process.on("message", (question) => void runtime.runPromise(answer(question)).then((value) => process.send!(value)))
process.send!("ready")
