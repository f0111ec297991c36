/** What a server must do to carry broadcasts. */
import * as Effect from "effect/Effect"
import type { Erased } from "../../shared/erased.ts"
import type { Channel } from "../../shared/servers/channels.ts"

export interface Wire {
  /** The server's name, for logs. */
  readonly name: string
  /** What to check when a new listener hears nothing. */
  readonly hint: string
  /** Sends messages in order. Each is a baked call's JSON, or one of `signals`. */
  readonly send: (messages: ReadonlyArray<string>) => Erased
  readonly open: Channel["open"]
  /** A reader for the frames of one connection. */
  readonly makeReader: (messageBytes: () => number) => (frame: string) => ReadonlyArray<Reading>
}

/** A gap and junk each come with their reason. */
export type Reading = { readonly message: string } | { readonly gap: string } | { readonly junk: string }

export const signals = {
  /** Shows the listeners that their connections work. */
  ping: "ping",
  /** Tells the listeners that the sender could not send something. */
  lost: "lost",
} as const

/** Every frame begins with this and a space. */
export const version = 1

export const junk = (frame: string): Reading => {
  const found = Number(/^(\d{1,9}) /.exec(frame)?.[1])
  return { junk: found > version ? `Its format is version ${found}, and this reads ${version}` : "It is no broadcast" }
}

export const failAfter = <A, R>(effect: Effect.Effect<A, unknown, R>, millis: number): Effect.Effect<A, unknown, R> =>
  Effect.timeoutOrElse(effect, { duration: millis, orElse: () => Effect.fail(new Error(`No answer in ${millis} ms`)) })

/** An error's message and those of its causes, since a driver's own often says little. */
export const explain = (error: unknown): string => {
  const messages = new Set<string>()
  for (let depth = 0; error instanceof Error && depth < 5; error = error.cause, depth++) messages.add(error.message)
  return [...messages].filter(Boolean).join(": ") || String(error)
}
