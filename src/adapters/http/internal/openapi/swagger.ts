/** Effect's Swagger UI, showing our document. It is large, so import this only when the page is asked for. */
import { hash } from "node:crypto"
import * as Effect from "effect/Effect"
import * as HttpApi from "effect/http-api/HttpApi"
import * as HttpApiSwagger from "effect/http-api/HttpApiSwagger"
import * as OpenApi from "effect/http-api/OpenApi"
import * as HttpRouter from "effect/http/HttpRouter"
import type * as Schema from "effect/Schema"
import type { Outgoing } from "../server/exchange.ts"
import { htmlType, respond } from "./page.ts"
import { adaptDocument } from "./swaggerDocument.ts"

/** Effect gives the page only as a route, so a router of its own answers one request, in memory. */
const renderHtml = async (document: Schema.JsonObject): Promise<string> => {
  const api = HttpApi.make("docs").annotate(OpenApi.Transform, () => adaptDocument(document))
  const { handler, dispose } = HttpRouter.toWebHandler(HttpApiSwagger.layer(api, { path: "/" }), {
    disableLogger: true,
  })
  try {
    const response = await handler(new Request("http://localhost/"))
    if (!response.ok) throw new Error(`Effect's Swagger UI answered with status ${response.status}`)
    return await response.text()
  } finally {
    await dispose()
  }
}

/** Effect escapes the title and the document, so each such element is its own. */
const allowInline = (html: string, tag: "script" | "style"): string => {
  const elements = html.matchAll(new RegExp(`<${tag}>(.*?)</${tag}>`, "gs"))
  const hashes = Array.from(elements, ([, text = ""]) => `'sha256-${hash("sha256", text, "base64")}'`)
  return `${tag}-src ${hashes.join(" ")}`
}

export const renderSwagger = (document: Schema.JsonObject): Effect.Effect<Outgoing> =>
  Effect.promise(async () => {
    const html = await renderHtml(document)
    return respond(htmlType, html, [
      allowInline(html, "script"),
      allowInline(html, "style"),
      "connect-src 'self'",
      // Icons are data, and an image that a route gives is shown as a blob.
      "img-src data: blob:",
    ])
  })
