/** A call's streams: its result, and the fields of its input that are `Input.Stream`. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { InvalidInput, TooLarge, Unavailable } from "../../core/errors.ts"
import { Limits } from "../../core/Limits.ts"
import { invalidAt, tooLarge } from "../../core/toolkit/input.ts"
import type { Failed } from "../network.ts"
import { type Pieces, type StreamKind, toFailed } from "./pieces.ts"
import type { Address, Pipes } from "./pipes.ts"

export interface Streams {
  readonly listen: Pipes["listen"]
  /** For the caller. The stream is not run until the action reads it, and `stop` ends that. */
  readonly sendInput: (
    produced: Stream.Stream<unknown, unknown>,
    caller: Context.Context<never>,
  ) => { readonly address: Address; readonly stop: () => void }
  readonly receiveInput: (field: string, address: Address) => Stream.Stream<Uint8Array, InvalidInput | TooLarge>
  /** For the node. `run` lasts as long as the stream. */
  readonly sendResult: (
    kind: StreamKind,
    produced: Stream.Stream<unknown, Failed>,
    messageBytes: number,
  ) => { readonly address: Address; readonly run: Effect.Effect<void> }
  readonly receiveResult: (address: Address, onEnd: () => void) => Stream.Stream<unknown, Failed | Unavailable>
}

/** A result that nobody reads would hold its call on the node for ever. */
const unreadMillis = 30_000

const readOnce = <A, E>(open: () => Stream.Stream<A, E>): Stream.Stream<A, E> => {
  let isRead = false
  return Stream.suspend(() => {
    if (isRead) return Stream.die(new TypeError("A stream from another node can be read once"))
    isRead = true
    return open()
  })
}

/** The node learns no more of the caller's failure than a caller would of a node's. */
const explainInputFailure = (cause: Cause.Cause<unknown>): Effect.Effect<Failed> => {
  const error = Cause.squash(cause)
  if (error instanceof TooLarge) return Effect.succeed(toFailed(error))
  if (error instanceof InvalidInput) return Effect.succeed({ message: error.message, requestId: "" })
  const failed = { message: "The caller's stream failed", requestId: "" }
  return Effect.as(Effect.logError("The stream in a remote call's input failed", cause), failed)
}

const toInputError = (field: string, failed: Failed | Unavailable): InvalidInput | TooLarge => {
  const { message } = failed
  const isTooLarge = !(failed instanceof Unavailable) && failed.error?._tag === "TooLarge"
  return isTooLarge ? new TooLarge({ message }) : invalidAt([field], message)
}

const limitBytes = <E>(field: string, bytes: Stream.Stream<Uint8Array, E>): Stream.Stream<Uint8Array, E | TooLarge> =>
  Stream.unwrap(
    Limits.useSync(({ uploadBytes }) => {
      let total = 0
      return Stream.tap(bytes, ({ length }) => {
        total += length
        return total > uploadBytes ? Effect.fail(tooLarge(field, uploadBytes, "uploadBytes")) : Effect.void
      })
    }),
  )

export const makeStreams = (pipes: Pipes, pieces: Pieces): Streams => ({
  listen: pipes.listen,
  sendInput: (produced, caller) => {
    const { address, run } = pipes.write(false)
    const explained = Stream.catchCause(produced, (cause) => Stream.fromEffect(Effect.flip(explainInputFailure(cause))))
    const sent = run(pieces.write("bytes", explained, Context.get(caller, Limits).messageBytes))
    const fiber = Effect.runForkWith(caller)(Effect.ignoreCause(sent, { log: "Error" }))
    return { address, stop: () => fiber.interruptUnsafe() }
  },
  receiveInput: (field, address) =>
    readOnce(() => {
      const bytes = pieces.read(pipes.read(address).bodies) as Stream.Stream<Uint8Array, Failed | Unavailable>
      return limitBytes(
        field,
        Stream.mapError(bytes, (failed) => toInputError(field, failed)),
      )
    }),
  sendResult: (kind, produced, messageBytes) => {
    const { address, run } = pipes.write(true)
    const sent = run(pieces.write(kind, produced, messageBytes))
    return { address, run: Effect.catchDefect(sent, (defect) => Effect.logError("A stream cannot be sent", defect)) }
  },
  receiveResult: (address, onEnd) => {
    const { bodies, close } = pipes.read(address)
    const timer = setTimeout(() => {
      close(`The stream was not read within ${unreadMillis / 1000} seconds`)
      onEnd()
    }, unreadMillis).unref()
    return readOnce(() => {
      clearTimeout(timer)
      return Stream.ensuring(pieces.read(bodies), Effect.sync(onEnd))
    })
  },
})
