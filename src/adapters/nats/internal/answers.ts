/**
 * The answers that are ready at one moment for one caller go as one message, since a message costs both ends and the
 * server more than a short call does. It goes to the first answer's reply subject, as permissions may allow no other.
 * Each further answer follows as a separator, its call's number, another separator, and its text.
 */
import type { NatsConnection } from "@nats-io/transport-node"
import type { Message } from "../../../remote/toolkit/message.ts"
import { publish } from "./connection.ts"

/**
 * It comes before the call's number in a reply subject, and says that the caller reads such messages. Other callers,
 * and those whose subjects a server rewrites, get one message for each answer.
 */
export const numberMark = ".~"

/** JSON has this character only in its escaped form. */
const separator = "\x1e"

const mostBytes = 64 * 1024

interface Batch {
  readonly reply: string
  /** What the caller's reply subjects begin with. */
  readonly inbox: string
  text: string
}

/** Gives the function by which a node answers. */
export const makeAnswer = (nats: NatsConnection): ((reply: string, text: Message) => void) => {
  let batch: Batch | undefined
  const send = (): void => {
    if (batch) publish(nats, batch.reply, batch.text)
    batch = undefined
  }
  // A UTF-16 unit takes three bytes at most.
  const fits = (length: number): boolean => length * 3 <= Math.min(mostBytes, nats.info?.max_payload ?? 0)

  return (reply, text) => {
    if (typeof text !== "string") return publish(nats, reply, text)
    if (batch && reply.startsWith(batch.inbox) && fits(batch.text.length + reply.length + text.length)) {
      batch.text += separator + reply.slice(batch.inbox.length) + separator + text
      return
    }
    send()
    const at = reply.lastIndexOf(numberMark)
    if (at < 0 || !fits(text.length)) return publish(nats, reply, text)
    batch = { reply, inbox: reply.slice(0, at + numberMark.length), text }
    // The client itself writes no sooner than this.
    void Promise.resolve().then(send)
  }
}

/** The caller's side. `first` is the number of the call on whose subject the message has come. */
export const readAnswers = (first: number, message: Message, onAnswer: (call: number, text: Message) => void): void => {
  if (typeof message !== "string" || !message.includes(separator)) return onAnswer(first, message)
  const parts = message.split(separator)
  for (let at = 0; at < parts.length; at += 2) onAnswer(at === 0 ? first : Number(parts[at - 1]), parts[at]!)
}
