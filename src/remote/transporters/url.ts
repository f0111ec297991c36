import * as Redacted from "effect/Redacted"

/** Its error does not repeat the text, which may hold a password. */
export const parseUrl = (owner: string, url: string | Redacted.Redacted, schemes: ReadonlyArray<string>): URL => {
  const parsed = URL.parse(Redacted.isRedacted(url) ? Redacted.value(url) : url)
  // A "/", "?" or "#" in a password ends the host early, and a part of the password would be shown as the port.
  const isCutShort = parsed && `${parsed.pathname}${parsed.search}${parsed.hash}`.includes("@") && !parsed.username
  if (parsed?.hostname && !isCutShort && schemes.includes(parsed.protocol.slice(0, -1))) return parsed
  throw new RangeError(
    `${owner}: url must be like ${schemes[0]}://user:password@host, with the password percent-encoded. Its scheme may be ${schemes.join(", ")}`,
  )
}
