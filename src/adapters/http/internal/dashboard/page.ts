/** The actions that serve the dashboard's page and its files, which are the same for everyone. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import * as Action from "../../../../core/Action.ts"
import { Authenticator } from "../../../../core/Authenticator.ts"
import { NotFound } from "../../../../core/errors.ts"
import * as Output from "../../../../core/Output.ts"
import * as Reply from "../../../../core/Reply.ts"
import { stripQuery } from "../../../../shared/http.ts"
import { request } from "../../request.ts"
import type { Incoming } from "../server/exchange.ts"

const policy = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join("; ")

const types = new Map([
  ["js", "text/javascript; charset=utf-8"],
  ["css", "text/css; charset=utf-8"],
  ["svg", "image/svg+xml"],
])

const files = Effect.map(
  Effect.promise(() => import("./files.ts")),
  ({ readFiles }) => readFiles(),
)

const send = (text: string): Effect.Effect<Stream.Stream<Uint8Array>> =>
  Effect.as(
    Effect.andThen(Reply.header("content-security-policy", policy), Reply.header("cache-control", "no-cache")),
    Stream.encodeText(Stream.succeed(text)),
  )

/** Relative, as a host or a proxy may have put the API under a path of its own. */
const assetsFrom = (url: string): string => {
  const last = stripQuery(url).replace(/^.*\//s, "")
  return `./${last.replace(/[^\w.%~-]/g, (char) => `&#${char.charCodeAt(0)};`)}${last && "/"}assets/`
}

/** A visitor whose cookie has expired must still get the page, to sign in again. */
const forAnyone = Action.override(Authenticator.layer(() => Effect.undefined))

export const page: Action.Any = Action.make("jobs.dashboard.page", {
  description: "The job dashboard",
  output: Output.bytes({ contentType: "text/html; charset=utf-8" }),
  execute: Effect.fnUntraced(function* () {
    const assets = assetsFrom(((yield* request) as Incoming).originalUrl)
    const html = (yield* files).get("index.html")
    if (html === undefined) return yield* Effect.die(new Error("The dashboard's index.html is missing"))
    return yield* send(html.replaceAll("./assets/", () => assets))
  }),
}).pipe(forAnyone)

export const asset: Action.Any = Action.make("jobs.dashboard.asset", {
  description: "A script, style or icon of the job dashboard",
  input: { name: Schema.String },
  output: Output.bytes({ contentType: "application/octet-stream" }),
  errors: [NotFound],
  execute: Effect.fnUntraced(function* ({ name }) {
    const text = (yield* files).get(name)
    const type = types.get(name.slice(name.lastIndexOf(".") + 1))
    if (text === undefined || type === undefined) return yield* new NotFound({ message: "No such file" })
    yield* Reply.header("content-type", type)
    return yield* send(text)
  }),
}).pipe(forAnyone)
