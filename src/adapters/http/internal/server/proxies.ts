/** Who the client is, by the X-Forwarded headers of the proxies that the app trusts. */
import * as IpNetwork from "effect/net/IpNetwork"
import * as NetAddress from "effect/net/NetAddress"
import * as Result from "effect/Result"
import type { Incoming } from "./exchange.ts"

interface Client {
  readonly address: string
  readonly host: string | undefined
  readonly protocol: "http" | "https" | undefined
}

/** Undefined unless the peer is a trusted proxy that names a client. */
export type FindClient = (peer: string | undefined, headers: Incoming["headers"]) => Client | undefined

const parseNetwork = (text: string): IpNetwork.IpNetwork =>
  IpNetwork.fromStringUnsafe(text.includes("/") ? text : `${text}/${text.includes(":") ? 128 : 32}`)

/** Some proxies add brackets or a port. */
const parseAddress = (text: string): NetAddress.IpAddress | undefined => {
  const address =
    Result.getOrUndefined(NetAddress.ipFromString(text.replace(/^\[(.*)\]$/, "$1"))) ??
    Result.getOrUndefined(NetAddress.inetAddressFromString(text))?.address
  return address && NetAddress.toCanonical(address)
}

const isHost = (text: string): boolean =>
  /^(\[[\da-f:.]+\]|[\w.-]+)(:\d+)?$/i.test(text) && URL.canParse(`http://${text}`)

export const trustProxies = (proxies: ReadonlyArray<string>): FindClient => {
  const networks = proxies.map(parseNetwork)
  const isTrusted = (address: NetAddress.IpAddress | undefined): boolean =>
    address !== undefined && networks.some((network) => IpNetwork.contains(network, address))
  return (peer, headers) => {
    const forwardedFor = headers["x-forwarded-for"]
    if (forwardedFor === undefined || peer === undefined || !isTrusted(parseAddress(peer))) return undefined
    // Each proxy appends its own peer, so all that stands before the last stranger is that stranger's word.
    const hops = forwardedFor.split(",").map((hop) => hop.trim())
    const index = hops.findLastIndex((hop, index) => index === 0 || !isTrusted(parseAddress(hop)))
    const address = parseAddress(hops[index] ?? "")
    if (!address) return undefined
    // In a list of another length, no value can be told to be this hop's.
    const readHop = (name: string): string | undefined => {
      const values = headers[name]?.split(",")
      return values?.length === hops.length ? values[index]?.trim() : undefined
    }
    const host = readHop("x-forwarded-host")
    const protocol = readHop("x-forwarded-proto")?.toLowerCase()
    return {
      address: NetAddress.formatIp(address),
      host: host !== undefined && isHost(host) ? host : undefined,
      protocol: protocol === "http" || protocol === "https" ? protocol : undefined,
    }
  }
}
