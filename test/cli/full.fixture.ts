import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { Action, Input, Output } from "stagecraft"
import { Cli } from "stagecraft/cli"
import { Criteria, CriteriaBuilder } from "stagecraft/criteria"
import { Jobs } from "stagecraft/queue"

const order = {
  name: Schema.String,
  size: Schema.Literals(["small", "large"]),
  count: Input.withDefault(Schema.Int.annotate({ description: "How many" }), 1),
}
const shadows = { version: Input.Version, input: Schema.String, token: Schema.String }
const rows = [
  { id: 1, title: "資料" },
  { id: 20, title: `\x1b[2Jlong ${"x".repeat(200)}` },
]

const commands = [
  Action.make("order", { input: order, output: Schema.Struct(order), execute: Effect.succeed }),
  Action.make("shadow", { input: shadows, output: Schema.Struct(shadows), execute: Effect.succeed }),
  Action.make("rows", { output: Schema.Any, execute: () => Effect.succeed({ items: rows, total: 9 }) }),
  Action.make("slow", { execute: () => Effect.never }),
  Action.make("part", { execute: () => Effect.andThen(Jobs.progress({ done: 2, total: 6 }), Effect.never) }),
  Cli.command(Action.make("greet", { output: Schema.String, execute: () => Effect.succeed("Ada") }), {
    print: (name) => `Hello, ${name as string}`,
  }),
  Cli.command(
    Action.make("read", {
      input: { files: Schema.Array(Input.File) },
      output: Schema.Any,
      execute: ({ files }) =>
        Effect.forEach(files, (file) => Effect.promise(async () => [file.name, file.type, await file.text()])),
    }),
    { arguments: ["files"] },
  ),
  Cli.command(
    Action.make("copy", {
      input: { data: Input.Stream },
      output: Output.bytes(),
      execute: ({ data }) => Effect.succeed(data),
    }),
    { arguments: ["data"] },
  ),
  Action.make("top", {
    input: { criteria: Criteria.of(Schema.Struct({ id: Schema.Int })) },
    output: Schema.Int,
    execute: ({ criteria }) => Effect.succeed(criteria.limit),
  }).pipe(Action.override(CriteriaBuilder.layer({ build: ({ top }) => Effect.succeed({ limit: top }) }))),
  Action.make("ticks", {
    output: Output.stream(Schema.Int),
    execute: () => Effect.succeed(Stream.as(Stream.tick(50), 1)),
  }),
  Action.make("lines", {
    input: { count: Schema.Int },
    output: Output.stream(Schema.String),
    execute: ({ count }) =>
      Effect.succeed(
        Stream.concat(
          Stream.map(Stream.range(1, count, 100), () => "x".repeat(97)),
          Stream.die("broken"),
        ),
      ),
  }),
]

NodeRuntime.runMain(Cli.run(commands, { name: "app", version: "1.0.0" }))
