/**
 * The client gathers messages, and writes them once it has readied its next read. That suits a burst, but makes a call
 * that is alone about 8% slower. So such a call's two messages go straight to the client's transport.
 */
import type { NatsConnection, ProtocolHandler } from "@nats-io/transport-node"
import { publish } from "./connection.ts"

/** The client exports this type but makes no promise for it, so each member is checked before it is used. */
type Protocol = Partial<Pick<ProtocolHandler, "connected" | "noMorePublishing" | "outbound" | "transport">>

/** With anything in its buffer, a message would overtake one from before. */
const isIdle = ({ connected, noMorePublishing, outbound }: Protocol): boolean =>
  connected === true && noMorePublishing === false && outbound?.size?.() === 0

/**
 * Like `publish`, to which it leaves what the client would hold back or refuse. The subjects must have no white space,
 * as holds for those made of checked names and those that the server has delivered.
 */
export const publishNow = (nats: NatsConnection, subject: string, text: string, reply?: string): void => {
  const { protocol } = nats as { readonly protocol?: Protocol }
  const bytes = Buffer.byteLength(text)
  const isValid = subject !== "" && bytes <= (nats.info?.max_payload ?? 0)
  if (!isValid || !protocol?.transport?.send || !isIdle(protocol)) return publish(nats, subject, text, reply)
  protocol.transport.send(Buffer.from(`PUB ${subject} ${reply ? `${reply} ` : ""}${bytes}\r\n${text}\r\n`))
}
