/** The client's settings. It reads no credentials from an address, so they are taken out here. */
import type { NodeConnectionOptions } from "@nats-io/transport-node"

type Credentials = Pick<NodeConnectionOptions, "user" | "pass" | "token">

const decode = (text: string): string => {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}

const splitAddress = (server: string): { readonly address: string; readonly secret?: string } => {
  const [, scheme = "", secret, host] = /^(\w+:\/\/)?(.*)@([^@]*)$/s.exec(server) ?? []
  return secret === undefined ? { address: server } : { address: scheme + host, secret }
}

const readCredentials = (secret: string): Credentials => {
  const colon = secret.indexOf(":")
  if (colon < 0) return { token: decode(secret) }
  return { user: decode(secret.slice(0, colon)), pass: decode(secret.slice(colon + 1)) }
}

export const readSettings = (
  servers: ReadonlyArray<string>,
  client: Readonly<Record<string, unknown>> = {},
): NodeConnectionOptions => {
  const parts = servers.map(splitAddress)
  const [secret, other] = new Set(parts.flatMap(({ secret }) => secret ?? []))
  if (other !== undefined) throw new TypeError("Nats.transporter: all servers must have the same credentials")
  const hasOwnCredentials = ["user", "token", "authenticator"].some((key) => client[key] !== undefined)
  return {
    servers: parts.map(({ address }) => address),
    ...(secret !== undefined && !hasOwnCredentials && readCredentials(secret)),
    maxReconnectAttempts: -1,
    reconnectTimeWait: 500,
    // A server that freezes is left after two unanswered pings, and one that is frozen already after the timeout.
    pingInterval: 2000,
    maxPingOut: 2,
    timeout: 4000,
    // The client would give up after two refusals, which a change of credentials on the server can cause.
    ignoreAuthErrorAbort: true,
    ...client,
  }
}
