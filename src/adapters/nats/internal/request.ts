/** Request and reply. While a call runs, its node also sends empty replies, to show that it lives. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Unavailable } from "../../../core/errors.ts"
import { fromBytes, type Message, toBuffer } from "../../../remote/toolkit/message.ts"
import { makePending, unavailable } from "../../../remote/toolkit/pending.ts"
import { numberMark, readAnswers } from "./answers.ts"
import { type Client, noConnection } from "./client.ts"
import { publish, type Subjects } from "./connection.ts"
import { makeEarlyFlush } from "./earlyFlush.ts"

export interface Requests {
  /** It gives undefined if nobody listens on the subject. */
  readonly request: (
    subject: string,
    message: Message,
    caller: Context.Context<never>,
  ) => Effect.Effect<Message | undefined, Unavailable>
  /** The context of the caller that waits on a reply subject, if it is in this process. */
  readonly findCaller: (reply: string) => Context.Context<never> | undefined
}

export const makeRequests = Effect.fnUntraced(function* (
  { nats, denials, isConnected }: Client,
  subjects: Subjects,
  inbox: string,
  patience: number,
): Effect.fn.Return<Requests, Unavailable, Scope.Scope> {
  /** A reply subject ends with the call's number. */
  const prefix = inbox + numberMark
  const readNumber = (reply: string): number => Number(reply.slice(prefix.length))
  const pending = yield* makePending<undefined>(patience, (call) => publish(nats, subjects.cancel, prefix + call))
  const succeed = (call: number, response: Message): void => pending.settle(call, Effect.succeed(response))

  nats.subscribe(`${inbox}.*`, {
    callback: (error, message) => {
      if (error) return
      const call = readNumber(message.subject)
      const { data } = message
      if (data.length > 0) readAnswers(call, fromBytes(toBuffer(data)), succeed)
      else if (message.headers?.code === 503) pending.settle(call, Effect.undefined)
      else pending.keepAlive(call)
    },
  })
  yield* denials.confirm([`${inbox}.*`])

  const flushEarly = makeEarlyFlush(nats, pending.count)
  return {
    request: (subject, message, caller) =>
      pending.open(undefined, caller, (call) => {
        if (!isConnected()) return pending.settle(call, unavailable(noConnection))
        publish(nats, subject, message, prefix + call)
        flushEarly()
      }),
    findCaller: (reply) => (reply.startsWith(prefix) ? pending.findCaller(readNumber(reply)) : undefined),
  }
})
