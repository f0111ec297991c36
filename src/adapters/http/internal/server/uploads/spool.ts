/** The files of one request on disk. They go when the call's scope closes. */
import { openAsBlob } from "node:fs"
import { type FileHandle, mkdir, mkdtemp, open, rm } from "node:fs/promises"
import { tmpdir } from "node:os"
import { join } from "node:path"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type * as Input from "../../../../../core/Input.ts"
import type { RouteOptions } from "../../../route.ts"

/** The last part of what a client calls its file, with nothing that a file system or a terminal would act on. */
const safeName = (name: string): string => {
  const folderEnd = Math.max(name.lastIndexOf("/"), name.lastIndexOf("\\"))
  const last = name
    .slice(folderEnd + 1)
    .toWellFormed()
    .replace(/\p{Cc}/gu, "_")
  return /^\.*$/.test(last) ? "file" : last
}

/** A file system takes 255 bytes. The end has the extension, so that is what stays. */
const truncateName = (name: string): string =>
  Buffer.from(name)
    .subarray(-200)
    .toString()
    .replace(/^\uFFFD+/, "")

export interface Writer {
  readonly write: (chunk: Uint8Array) => Effect.Effect<void>
  readonly end: Effect.Effect<Input.File>
}

// A write that is under way must end before the folder is removed.
const io = <A>(work: () => Promise<A>): Effect.Effect<A> => Effect.uninterruptible(Effect.promise(work))

export const makeSpool = Effect.fnUntraced(function* (
  options: RouteOptions["uploads"] = {},
): Effect.fn.Return<(name: string, type: string) => Effect.Effect<Writer>, never, Scope.Scope> {
  const handles: Array<FileHandle> = []
  let folder: string | undefined
  yield* Effect.addFinalizer(() =>
    io(async () => {
      await Promise.allSettled(handles.map((handle) => handle.close()))
      if (folder) await rm(folder, { recursive: true, force: true })
    }),
  )
  return (given, type) =>
    io(async () => {
      const directory = options.directory ?? tmpdir()
      if (!folder) await mkdir(directory, { recursive: true })
      folder ??= await mkdtemp(join(directory, "stagecraft-upload-"))
      const name = safeName(given)
      const numbered = join(folder, String(handles.length))
      if (options.keepName) await mkdir(numbered)
      const path = options.keepName ? join(numbered, truncateName(name)) : numbered
      const handle = await open(path, "wx")
      handles.push(handle)
      return {
        write: (chunk) => io(() => handle.appendFile(chunk)),
        end: io(async () => {
          await handle.close()
          return Object.assign(new File([await openAsBlob(path)], name, { type }), { path })
        }),
      }
    })
})
