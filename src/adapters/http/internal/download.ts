/** A file of the server's as a response. */
import * as Effect from "effect/Effect"
import * as FileSystem from "effect/FileSystem"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Mime from "effect/http/Mime"
import * as Option from "effect/Option"
import type * as Adapter from "../../../core/Adapter.ts"
import { NotFound } from "../../../core/errors.ts"
import { optionsOf } from "./write.ts"

/** RFC 6266: an ASCII name for old clients, and the whole name in UTF-8. */
export const attachment = (name: string): string => {
  const clean = name.toWellFormed().replace(/[\p{Cc}/\\]/gu, "_")
  const ascii = clean.replace(/[^ -~]|["%]/gu, "_")
  const encoded = encodeURIComponent(clean).replace(/['()*]/g, (char) => `%${char.charCodeAt(0).toString(16)}`)
  return `attachment; filename="${ascii}"${ascii === clean ? "" : `; filename*=UTF-8''${encoded}`}`
}

export const download = Effect.fnUntraced(
  function* (outcome: Adapter.Outcome, { path, name }: NonNullable<Adapter.Outcome["download"]>) {
    const info = yield* FileSystem.FileSystem.use((fs) => fs.stat(path))
    if (info.type !== "File") return yield* new NotFound({ message: "No such file" })
    const options = optionsOf(outcome)
    options.headers["content-type"] ??= Option.getOrElse(Mime.getType(name), () => "application/octet-stream")
    options.headers["content-disposition"] ??= attachment(name)
    return yield* HttpServerResponse.file(path, options)
  },
  Effect.catchReason("PlatformError", "NotFound", () => Effect.fail(new NotFound({ message: "No such file" }))),
)
