import { readFileSync } from "node:fs"
import { join } from "node:path"
import { Effect } from "effect"
import { HttpRouter, HttpServerResponse } from "effect/http"

const pathOf = (name: string): string => join(import.meta.dirname, name)

const bundle = async (): Promise<string> => {
  const { build } = await import("esbuild")
  const { outputFiles } = await build({
    entryPoints: [pathOf("main.ts")],
    bundle: true,
    minify: true,
    format: "esm",
    // For a clone of this repository, which has no build of the library.
    conditions: ["stagecraft-source"],
    write: false,
  })
  return outputFiles[0]!.text
}

const headers = { "cache-control": "no-cache", "content-security-policy": "default-src 'self'; img-src data:" }

const send = (contentType: string) => (text: string) => HttpServerResponse.text(text, { contentType, headers })

const file = (name: string, contentType: string) => send(contentType)(readFileSync(pathOf(name), "utf8"))

/** The script is bundled when it is first asked for, so there is no build step. A real app would ship a built one. */
export const Page = HttpRouter.use(
  Effect.fnUntraced(function* (router) {
    const script = yield* Effect.cached(Effect.uninterruptible(Effect.promise(bundle)))
    yield* router.add("GET", "/", file("index.html", "text/html; charset=utf-8"))
    yield* router.add("GET", "/page.css", file("page.css", "text/css"))
    yield* router.add("GET", "/page.js", Effect.map(script, send("text/javascript")))
  }),
)
