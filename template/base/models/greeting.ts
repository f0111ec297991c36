import { Schema } from "effect"

export const Greeting = Schema.Struct({ message: Schema.String })
