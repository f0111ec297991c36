import { Schema } from "effect"
import { Action, Output } from "stagecraft"
import { Events } from "stagecraft/events"

export class Archived extends Schema.TaggedError<Archived>()("Archived", { since: Schema.Date }) {}

export const noted = Events.make("noted", { owner: Schema.String, at: Schema.Date })

export const Get = Action.contract("notes.get", {
  input: { id: Schema.Int },
  output: Schema.Struct({ id: Schema.Int, at: Schema.Date }),
  errors: [Archived],
})
export const Add = Action.contract("notes.add", { input: { owner: Schema.String } })
export const Watch = Events.contract("notes.watch", [noted], { authenticated: true })
export const Me = Action.contract("me", { output: Schema.String })
export const Echo = Action.contract("echo", { input: { text: Schema.String }, output: Schema.String })
export const Hang = Action.contract("hang")
export const Count = Action.contract("count", {
  input: { end: Schema.Literals(["done", "fail", "never"]) },
  output: Output.stream(Schema.BigInt),
  errors: [Archived],
})
export const Bytes = Action.contract("bytes", { input: { chunks: Schema.Int }, output: Output.bytes() })

export const contracts = [Get, Add, Watch, Me, Echo, Hang, Count, Bytes]
