/**
 * The client gathers messages, and writes them once it has readied its next read. That suits a burst, but makes a call
 * that is alone a tenth slower. So such a call's two messages go straight to the client's socket.
 */
import { Socket } from "node:net"
import type { NatsConnection, ProtocolHandler } from "@nats-io/transport-node"
import { publish } from "./connection.ts"

/** The client makes no promise for these members, so each is checked before it is used. */
interface Protocol extends Partial<Pick<ProtocolHandler, "connected" | "options" | "outbound">> {
  readonly transport?: { readonly socket?: unknown }
}

/** Undefined if the client has not been let in, has messages that would be overtaken, or logs what it writes. */
const idleSocketOf = ({ connected, options, outbound, transport }: Protocol = {}): Socket | undefined => {
  const socket = transport?.socket
  const isIdle = connected === true && outbound?.size?.() === 0 && !options?.debug
  return isIdle && socket instanceof Socket && socket.writable ? socket : undefined
}

/**
 * Like `publish`, to which it leaves what the client would hold back or refuse. The subjects must have no white space,
 * as holds for those made of checked names and those that the server has delivered.
 */
export const publishNow = (nats: NatsConnection, subject: string, text: string, reply?: string): void => {
  const socket = idleSocketOf((nats as { readonly protocol?: Protocol }).protocol)
  const bytes = Buffer.byteLength(text)
  if (!socket || subject === "" || bytes > (nats.info?.max_payload ?? 0)) return publish(nats, subject, text, reply)
  socket.write(`PUB ${subject} ${reply ? `${reply} ` : ""}${bytes}\r\n${text}\r\n`)
}
