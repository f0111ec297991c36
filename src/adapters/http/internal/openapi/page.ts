/** The docs page: one file of HTML, with a form for each route, that loads nothing from anywhere. */
import { hash } from "node:crypto"
import { listMembers, type ShapedField } from "../../../../core/toolkit/describe.ts"
import type { ApiOptions } from "../../api.ts"
import type { Method } from "../../route.ts"
import { parseVariants } from "../path.ts"
import { script, style } from "./pageAssets.ts"

export interface Entry {
  readonly method: Method
  readonly path: string
  readonly summary: string
  readonly mustSignIn: boolean
  readonly fields: ReadonlyArray<{ readonly field: ShapedField; readonly type: string; readonly note: string }>
  readonly result: string
  readonly errors: ReadonlyArray<string>
}

export const contentSecurityPolicy = (): string =>
  `default-src 'none'; connect-src 'self'; img-src data:; script-src 'sha256-${hash("sha256", script, "base64")}'; ` +
  `style-src 'sha256-${hash("sha256", style, "base64")}'; frame-ancestors 'none'`

class Markup {
  readonly text: string

  constructor(text: string) {
    this.text = text
  }
}

type Part = string | false | Markup | ReadonlyArray<Part>

const render = (part: Part): string => {
  if (typeof part === "string") return part.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`)
  if (part instanceof Markup) return part.text
  return part === false ? "" : part.map(render).join("")
}

/** Escapes all that is not itself markup. */
const markup = (strings: TemplateStringsArray, ...parts: ReadonlyArray<Part>): Markup =>
  new Markup(String.raw({ raw: strings }, ...parts.map(render)))

const renderControl = (field: ShapedField): Markup => {
  if (field.file) return markup`<input type="file" name="${field.name}" ${field.file.many && "multiple"}>`
  const members = listMembers(field.shape)
  const choices = members.flatMap((member) => {
    if (member.kind === "boolean") return ["true", "false"]
    return member.kind === "literal" ? [String(member.value)] : []
  })
  if (choices.length < members.length) return markup`<input name="${field.name}" autocomplete="off">`
  return markup`<select name="${field.name}"><option></option>${choices.map((choice) => markup`<option>${choice}</option>`)}</select>`
}

const renderSection = (
  { method, path, summary, mustSignIn, fields, result, errors }: Entry,
  open: boolean,
): Markup => markup`
<details ${open && "open"}>
  <summary><b class="${method}">${method}</b> <code>${path}</code> <span>${summary}</span>${mustSignIn && markup`<i>token</i>`}</summary>
  <form data-method="${method}" data-path="${path}" data-variants="${JSON.stringify(parseVariants(path))}">
    ${fields.map(({ field, type, note }) => markup`<label><span><code>${field.name}</code>${!field.optional && markup` <i>required</i>`}<small>${type}${note && ` · ${note}`}</small></span>${renderControl(field)}</label>`)}
    <p>Gives <code>${result}</code>${errors.length > 0 && `, or ${errors.join(", ")}`}</p>
    <button>Send</button>
    <output></output>
  </form>
</details>`

export const page = (
  { title = "API", version = "", prefix = "/" }: ApiOptions,
  entries: ReadonlyArray<Entry>,
  kind: "docs" | "help",
): string =>
  markup`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>${title}</title>
<style>${new Markup(style)}</style>
<body data-own-path="${kind === "docs" ? `${prefix.replace(/\/$/, "")}/docs` : (entries[0]?.path ?? "")}">
<header>
  <h1>${title} <small>${version}</small></h1>
  ${kind === "docs" && markup`<a href="openapi.json">OpenAPI</a>`}
  <input id="token" type="password" placeholder="Bearer token" aria-label="Bearer token" autocomplete="off">
</header>
<main>${entries.map((entry) => renderSection(entry, kind === "help"))}</main>
<script>${new Markup(script)}</script>
</body>
</html>`.text
