/** The copy of the document that Swagger UI gets, changed where it would misread the original. */
import * as Predicate from "effect/Predicate"
import * as Record from "effect/Record"
import { escapeHtml } from "./page.ts"

/** Under these is the app's data, which the page sends as it is. */
const dataKeys = new Set(["const", "default", "enum", "example", "examples"])

/** Under these are names, so there `default` is no keyword. */
const mapKeys = new Set(["$defs", "patternProperties", "properties", "responses", "schemas"])

/** A description is read as Markdown, which leaves a block of HTML alone as far as the first empty line. */
const quote = (text: string): string => `<p>${escapeHtml(text).replace(/\r\n?|[\n\u0085\u2028\u2424]/g, "<br>")}</p>`

const adaptMember = (value: unknown, key: string): unknown => {
  if (dataKeys.has(key)) return value
  if (key === "description" && typeof value === "string") return quote(value)
  // JSON text, such as criteria, would get a file picker in place of a text box.
  if (key === "contentMediaType" && value === "application/json") return undefined
  if (mapKeys.has(key) && Predicate.isObject(value)) return Record.map(value, adaptValue)
  return adaptValue(value)
}

const adaptValue = (value: unknown): unknown => {
  if (Array.isArray(value)) return value.map(adaptValue)
  return Predicate.isObject(value) ? adaptDocument(value) : value
}

export const adaptDocument = (document: Record<string, unknown>): Record<string, unknown> =>
  Record.map(document, adaptMember)
