/** The input types that Schema lacks. None contacts a host. */
import * as NetAddress from "effect/net/NetAddress"
import * as Order from "effect/Order"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import type * as SchemaAST from "effect/SchemaAST"
import * as SemVer from "effect/SemVer"
import { completeKey } from "./annotations.ts"

const text = (expected: string, format: string, test: (text: string) => boolean): Schema.String =>
  Schema.String.check(Schema.makeFilter(test, { expected, toJsonSchema: () => ({ format }) }))

const matching = (expected: string, pattern: RegExp): Schema.String =>
  Schema.String.check(Schema.isPattern(pattern, { expected }))

const localPart = /^[\w!#$%&'*+/=?^`{|}~-]+(\.[\w!#$%&'*+/=?^`{|}~-]+)*$/
const label = /^[\p{L}\d]([\p{L}\p{M}\d-]{0,61}[\p{L}\p{M}\d])?$/u

/** An email address, as text. */
export const Email = text("an email address", "email", (address) => {
  const [local = "", domain = "", extra] = address.length <= 254 ? address.split("@") : []
  const labels = domain.split(".")
  const isDomain = labels.length > 1 && labels.every((part) => label.test(part)) && !/\.\d+$/.test(domain)
  return extra === undefined && local.length <= 64 && localPart.test(local) && isDomain
})

/** An http or https URL, kept as text. For any scheme, use `Schema.URL`. */
export const Url = text(
  "an http or https URL",
  "uri",
  (url) => /^https?:\/\/[^\s\p{Cc}\\/][^\s\p{Cc}\\]*$/iu.test(url) && URL.canParse(url),
)

/** An IPv4 address, as text. */
export const Ipv4 = text("an IPv4 address", "ipv4", (address) => Result.isSuccess(NetAddress.ipv4FromString(address)))

/** An IPv4 or IPv6 address, as text. */
export const Ip = text("an IP address", "ip", (address) => Result.isSuccess(NetAddress.ipFromString(address)))

/** Text of hexadecimal digits, in either case. */
export const Hex = matching("hexadecimal digits", /^[0-9A-Fa-f]+$/u)

/** Checks the length of a `Hex`, in bits. A SHA-256 hash is `Input.Hex.check(Input.hasBits(256))`. */
export const hasBits = (bits: number): SchemaAST.Filter<string> =>
  Schema.makeFilter((hex: string) => hex.length * 4 === bits, {
    expected: `${bits} bits, which is ${bits / 4} digits`,
    toJsonSchema: () => ({ minLength: bits / 4, maxLength: bits / 4 }),
  })

const number = "(0|[1-9][0-9]*)"
const identifier = "(?:0|[1-9][0-9]*|[0-9]*[A-Za-z-][0-9A-Za-z-]*)"
const semver = new RegExp(
  `^${number}\\.${number}\\.${number}(?:-(${identifier}(?:\\.${identifier})*))?(?:\\+[0-9A-Za-z-]+(?:\\.[0-9A-Za-z-]+)*)?$`,
  "u",
)

const completeVersion = (text: string): string => (/^\d+\.\d+$/.test(text) ? `${text}.0` : text)

/** A version by Semantic Versioning 2.0, as text. In a query, a form or a flag, `10.2` is read as `10.2.0`. */
export const Version = Schema.String.check(
  Schema.isPattern(semver, { expected: "a version such as 1.2.3", [completeKey]: completeVersion }),
)

const longNumber = /\b[1-9]\d{15,}\b/g

/** SemVer refuses a number past 2^53, which the standard allows. So each long one is replaced by its rank. */
const isAtLeast = (version: string, least: string): boolean => {
  const ranked = Array.from(`${version} ${least}`.match(longNumber) ?? [], BigInt).sort(Order.BigInt)
  const parse = (text: string): SemVer.SemVer =>
    SemVer.parseUnsafe(text.replace(longNumber, (digits) => String(1e15 + ranked.indexOf(BigInt(digits)))))
  return SemVer.isGreaterThanOrEqualTo(parse(version), parse(least))
}

/** Checks that a `Version` is this one or later. A pre-release is below its release. */
export const isVersionAtLeast = (least: string): SchemaAST.Filter<string> => {
  if (!semver.test(least)) throw new TypeError(`Input.isVersionAtLeast: "${least}" is not a version such as 1.2.3`)
  // `Version` has already reported text that is not a version.
  return Schema.makeFilter((version: string) => !semver.test(version) || isAtLeast(version, least), {
    expected: `version ${least} or later`,
  })
}
