/** `?help`: what the routes of one path take and give, as text or as a page with no script. */
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type * as Action from "../../../../core/Action.ts"
import * as Adapter from "../../../../core/Adapter.ts"
import { ResponseHandler } from "../../../../core/ResponseHandler.ts"
import { withOverrides } from "../../../../core/toolkit/actions/derive.ts"
import {
  listFields,
  listMembers,
  getOutputShape,
  getShape,
  listNestedFields,
  type Shape,
  type ShapedField,
  typeName,
} from "../../../../core/toolkit/actions/describe.ts"
import { findFileType } from "../../../../core/toolkit/actions/fileForm.ts"
import { CriteriaBuilder } from "../../../../criteria/CriteriaBuilder.ts"
import { getProperty } from "../../../shared/jsonSchema.ts"
import type { Api } from "../../api.ts"
import type { Method, Route } from "../../route.ts"
import { prefers } from "../server/accept.ts"
import type { Handler } from "../server/exchange.ts"
import { explainCriteria, listBuilderParameters } from "./criteria.ts"
import { escapeHtml, htmlType, respond } from "./page.ts"

interface Entry {
  readonly method: Method
  readonly path: string
  readonly summary: string
  readonly fields: ReadonlyArray<{ readonly name: string; readonly type: string; readonly note: string }>
  readonly result: string
}

/** Like `typeName`, but it opens objects, three levels deep. */
const describeShape = (shape: Shape, depth = 0): string => {
  const [only, other] = listMembers(shape)
  if (depth > 2 || !only || other) return typeName(shape)
  // A recursive item counts as a level, or a list of itself would have no end.
  if (only.kind === "list" && only.elements.length === 0 && listMembers(only.rest).length === 1)
    return `${describeShape(only.rest, only.rest.kind === "lazy" ? depth + 1 : depth)}[]`
  if (only.kind !== "object" || only.fields.size === 0) return typeName(only)
  const fields = [...only.fields.values()].map(
    ({ name, optional, shape }) => `${name}${optional ? "?" : ""}: ${describeShape(shape, depth + 1)}`,
  )
  return `{ ${fields.join(", ")} }`
}

const describeResult = (action: Action.Any, { schema }: ResponseHandler): string => {
  const { output } = Adapter.describe(action)
  if (output.kind === "none") return "nothing"
  if (output.kind === "bytes") return output.contentType
  if (output.kind === "stream")
    return `${findFileType(action) ?? "a stream"} of ${describeShape(getOutputShape(action))}`
  return schema
    ? describeShape(getShape(schema(action.output as Schema.Top)), -1)
    : describeShape(getOutputShape(action))
}

const writeNote = (action: Action.Any, field: ShapedField): string => {
  if (field.takesQuery) return explainCriteria(getProperty(Adapter.describe(action).input.jsonSchema, field.name))
  const fallback = field.default === undefined ? "" : `(default: ${JSON.stringify(field.default)})`
  return [field.description, fallback].filter(Boolean).join(" ")
}

const listEntries = Effect.fnUntraced(function* (route: Route): Effect.fn.Return<Array<Entry>> {
  const { methods, path, action, authenticate } = route
  const { name, description, authentication, errors } = Adapter.describe(action)
  const [handler, builder] = yield* withOverrides(action, Effect.all([ResponseHandler, CriteriaBuilder]))
  const own = listFields(action)
  const hasCriteria = own.some(({ takesQuery }) => takesQuery)
  const parameters = hasCriteria ? listNestedFields(getShape(listBuilderParameters(route, builder))) : []
  const fields = [...own, ...parameters].map((field) => ({
    name: field.name,
    type: `${describeShape(field.shape)}${field.optional ? "" : ", required"}`,
    note: writeNote(action, field),
  }))
  const mustSignIn = authenticate !== false && authentication === "required"
  const summary = `${description ?? name}${mustSignIn ? " (needs a token)" : ""}`
  const tags = errors.flatMap(({ tag }) => tag ?? [])
  const result = `Gives ${describeResult(action, handler)}${tags.length > 0 ? `, or ${tags.join(", ")}` : ""}`
  return methods.map((method) => ({ method, path, summary, fields, result }))
})

const renderText = ({ method, path, summary, fields, result }: Entry): string => {
  const width = Math.max(0, ...fields.map(({ name }) => name.length))
  const lines = fields.map(({ name, type, note }) =>
    `  ${name.padEnd(width)}  ${type}  ${note.replaceAll("\n", "\n    ")}`.trimEnd(),
  )
  return [`${method} ${path}`, summary, ...lines, `${result}\n`].join("\n")
}

const renderField = ({ name, type, note }: Entry["fields"][number]): string =>
  `<dt><code><b>${escapeHtml(name)}</b> ${escapeHtml(type)}</code></dt><dd>${escapeHtml(note).replaceAll("\n", "<br>")}</dd>`

const renderSection = ({ method, path, summary, fields, result }: Entry): string => `
<h2>${method} ${escapeHtml(path)}</h2>
<p>${escapeHtml(summary)}</p>
<dl>${fields.map(renderField).join("")}</dl>
<p>${escapeHtml(result)}</p>`

const renderPage = (title: string, entries: ReadonlyArray<Entry>): string => `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>${escapeHtml(title)}</title>
<h1>${escapeHtml(title)}</h1>${entries.map(renderSection).join("")}
</html>`

export const makeHelp = ({ options }: Api, routes: ReadonlyArray<Route>): Handler => ({
  middleware: routes.find(({ middleware }) => middleware)?.middleware,
  answer: ({ headers }) =>
    Effect.map(Effect.forEach(routes, listEntries), (lists) => {
      const entries = lists.flat()
      return prefers(headers.accept, "text/html", "text/plain")
        ? respond(htmlType, renderPage(options.title ?? "API", entries))
        : respond("text/plain; charset=utf-8", entries.map(renderText).join("\n"))
    }),
})
