import { Schema } from "effect"

export const Todo = Schema.Struct({ id: Schema.Int, title: Schema.String, done: Schema.Boolean, due: Schema.Date })

export class Archived extends Schema.TaggedError<Archived>()("Archived", { id: Schema.Int }, { httpApiStatus: 410 }) {}
