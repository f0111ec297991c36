// Compiled by types.test.ts. A line that must not compile ends with "// error:" and a part of the message.
import { Effect, Schema, Stream } from "effect"
import { Action, NotFound, Output, Rule } from "stagecraft"
import { Cli } from "stagecraft/cli"
import { Http } from "stagecraft/http"
import { Policy } from "stagecraft/policies"
import { Resource } from "stagecraft/resource"

class Unpaid extends Schema.TaggedError<Unpaid>()("Unpaid", {}, { httpApiStatus: 402 }) {}

const charge = Action.make("charge", { errors: [Unpaid], execute: () => Effect.fail(new Unpaid()) })
const forgets = Action.make("forgets", { execute: () => charge() })
const declares = Action.make("declares", { errors: [Unpaid], execute: () => charge() })
const handles = Action.make("handles", {
  rules: [Rule.authenticated],
  execute: () => Effect.catchTag(charge(), "Unpaid", () => Effect.fail(new NotFound())),
})
const inRule = Action.make("inRule", { rules: [() => charge()], execute: () => Effect.void })
const untagged = Action.make("untagged", { execute: () => Effect.fail(new Error("no tag")) })
const inStream = Action.make("inStream", {
  output: Output.stream(Schema.Int),
  execute: () => Effect.succeed(Stream.fail(new Unpaid())),
})
const stored = handles.pipe(Policy.transactional())
const notes = Resource.make("notes", { table: "notes", id: "id", schema: Schema.Struct({ id: Schema.Int }) })
const api = Http.api([Http.post("/a", declares), Http.post("/b", forgets)])

Action.checkErrors([[charge, declares, handles], [Cli.command(declares, {})]])
Action.checkErrors([api.routes], { masked: ["Unpaid"] })
Action.checkErrors([[stored], notes.actions], { masked: ["SqlError"] })
Action.checkErrors([[handles], api.routes]) // error: UndeclaredError<"forgets", Unpaid>
Action.checkErrors([api.routes], { masked: ["SqlError"] }) // error: UndeclaredError<"forgets", Unpaid>
Action.checkErrors([[Cli.command(inRule, {})]]) // error: UndeclaredError<"inRule", Unpaid>
Action.checkErrors([[untagged]], { masked: ["SqlError"] }) // error: UndeclaredError<"untagged", Error>
Action.checkErrors([[stored]]) // error: UndeclaredError<"handles", SqlError>
Action.checkErrors([[inStream]]) // error: UndeclaredError<"inStream", Unpaid>
