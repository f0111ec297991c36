// The API lists what is wrong under the name of the field or thing: { "errors": { "title": ["can't be blank"] } }.
import { Array, Effect, Predicate, Record, Schema } from "effect"
import { ErrorHandler, Unauthorized } from "stagecraft"

const schema = Schema.Struct({ errors: Schema.Record(Schema.String, Schema.Array(Schema.String)) })

const explain = ({ status, message, error }: ErrorHandler.Failure) => {
  // A clash with a unique index is a Conflict that names its fields.
  const taken = ["username", "email"].find((field) => Array.ensure(error?.fields).includes(field))
  if (taken) return { [taken]: ["has already been taken"] }
  // Our own messages start with their key, as in "article: not found".
  const [, key, text] = /^(\w+): (.+)$/.exec(message) ?? []
  if (key) return { [key]: [text] }
  if (status === 401) return { token: [message === new Unauthorized().message ? "is missing" : "is invalid"] }
  return { body: [message] }
}

export const Errors = ErrorHandler.layer(
  ({ issues, ...failure }) => {
    const byField = Array.groupBy(issues, ({ path }) => path.findLast(Predicate.isString) ?? "body")
    const messages = Record.map(byField, (group) => group.map(({ message }) => message))
    const errors = issues.length > 0 ? messages : explain(failure)
    return Effect.succeed({ status: failure.status, headers: failure.headers, body: { errors } })
  },
  { schema, statuses: { 400: 422 } },
)
