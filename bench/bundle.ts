/** The gzipped size of a page that makes three calls, against one that makes them by Effect's HttpApiClient. */
import { join } from "node:path"
import { gzipSync } from "node:zlib"
import * as esbuild from "esbuild"
import * as vite from "vite"
import { ratio } from "./support/report.ts"

type Bundler = (entry: string) => Promise<Array<string>>

const withVite: Bundler = async (input) => {
  const built = await vite.build({
    configFile: false,
    logLevel: "warn",
    build: { write: false, rolldownOptions: { input } },
  })
  return (built as vite.Rolldown.RolldownOutput).output.flatMap((file) => (file.type === "chunk" ? file.code : []))
}

const withEsbuild: Bundler = async (entry) => {
  const built = await esbuild.build({ entryPoints: [entry], bundle: true, minify: true, format: "esm", write: false })
  return built.outputFiles.map(({ text }) => text)
}

const kilobytes = async (bundle: Bundler, page: string): Promise<Array<number>> => {
  const chunks = await bundle(join(import.meta.dirname, "apps", page))
  return [chunks.reduce((sum, chunk) => sum + gzipSync(chunk).length, 0) / 1000]
}

for (const [name, bundle] of Object.entries({ Vite: withVite, esbuild: withEsbuild })) {
  const [ours, theirs] = [await kilobytes(bundle, "page.ts"), await kilobytes(bundle, "pageHttpApi.ts")]
  ratio(`${name}, Http.client / HttpApiClient`, ours, theirs, "kB", { most: 1 })
}
