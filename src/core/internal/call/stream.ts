/** A result that is a stream. Its call lasts until the stream ends, and ends as the stream does. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { observeLateFailure } from "../observe/hooks.ts"
import type { Call } from "./call.ts"
import { finish } from "./close.ts"
import { failCall } from "./nestedErrors.ts"

type AnyStream = Stream.Stream<unknown, unknown>

/** `finalize` gets the stream's exit. A failure of either goes to the error hooks and metrics. */
export const watchStream = (
  call: Call,
  stream: AnyStream,
  finalize: (exit: Exit.Exit<unknown, unknown>) => Effect.Effect<void>,
): AnyStream =>
  stream.pipe(
    Stream.catchCause((cause) => Stream.fromEffect(failCall(call, cause))),
    // A failure in `onExit` at the normal end would be taken for that end, and so go unseen.
    Stream.onEnd(Effect.uninterruptible(Effect.suspend(() => finalize(Exit.void)))),
    Stream.onExit(finalize),
    Stream.tapCause((cause) => observeLateFailure(call, cause)),
  )

/** For a caller in the process. A stream that nobody reads is closed with the scope around its call. */
export const handOverStream = (call: Call, stream: AnyStream): Effect.Effect<AnyStream> =>
  Effect.contextWith((context: Context.Context<never>) => {
    const around = Context.getOrUndefined(call.outer, Scope.Scope)
    const lifetime = around ? Scope.forkUnsafe(around) : Scope.makeUnsafe()
    return Effect.as(
      Scope.addFinalizerExit(lifetime, (exit) => finish(call, exit) ?? Effect.void),
      Stream.provideContext(
        watchStream(call, stream, (exit) => Scope.close(lifetime, exit)),
        context,
      ),
    )
  })
