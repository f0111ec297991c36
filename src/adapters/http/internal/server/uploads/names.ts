/** The names in a `Content-Disposition`. */
import type * as MultipartParser from "effect/http/MultipartParser"

/** The name of a raw upload, by RFC 6266. */
export const readFileName = (disposition = ""): string | undefined => {
  const encoded = /filename\*=utf-8''([^;\s]+)/i.exec(disposition)?.[1]
  if (encoded) return new URLSearchParams(`name=${encoded.replace(/[+&]/g, encodeURIComponent)}`).get("name") ?? ""
  const [, quoted, bare] = /filename=(?:"((?:\\"|[^"])*)"|([^;\s]+))/i.exec(disposition) ?? []
  const name = quoted?.replaceAll('\\"', '"') ?? bare
  // Node reads a header's bytes as Latin-1, and clients send UTF-8.
  return name === undefined ? undefined : Buffer.from(name, "latin1").toString()
}

/** The HTML standard has browsers escape a quote and line breaks, and nothing else. Go writes a quote with a backslash. */
const unescape = (name: string): string => name.replaceAll('\\"', '"').replace(/%(22|0D|0A)/g, decodeURIComponent)

/** Effect's parser leaves the names of a form's part as they were sent. */
export const unescapeNames = (part: MultipartParser.PartInfo): MultipartParser.PartInfo => {
  const isEscaped = part.filename !== undefined && !("filename*" in part.contentDispositionParameters)
  return { ...part, name: unescape(part.name), filename: isEscaped ? unescape(part.filename) : part.filename }
}
