import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Effect, Layer, Schema, Stream } from "effect"
import { Action, Input, Limits, Output, Reply } from "stagecraft"
import { Http } from "stagecraft/http"

const api = Http.api([
  Http.post(
    "/upload",
    Action.make("upload", {
      input: { file: Input.File },
      output: Schema.Int,
      execute: ({ file }) =>
        Stream.runFold(
          Stream.fromReadableStream({ evaluate: () => file.stream(), onError: String }),
          () => 0,
          (size, chunk) => size + chunk.length,
        ),
    }),
  ),
  Http.get("/file", Action.make("file", { execute: () => Reply.download(process.argv[2]!) })),
  Http.get(
    "/stream",
    Action.make("stream", {
      output: Output.bytes(),
      execute: () => Effect.succeed(Stream.map(Stream.range(1, 2 ** 14, 1), () => new Uint8Array(2 ** 16).fill(1))),
    }),
  ),
])

process.on("message", () => process.send!(process.resourceUsage().maxRSS / 1024))
Layer.effectDiscard(Http.Server.useSync(({ url }) => process.send!(url))).pipe(
  Layer.provide(Http.serve(api, { port: 0 })),
  Layer.provide(Limits.layer({ uploadBytes: 2 ** 31 })),
  Layer.launch,
  NodeRuntime.runMain,
)
