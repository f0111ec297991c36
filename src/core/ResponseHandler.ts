import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Schema from "effect/Schema"
import { ErrorHandler } from "./ErrorHandler.ts"
import { bindServices } from "./internal/call/services.ts"
import { envelopeFailure, envelopeResult } from "./internal/output/envelope.ts"
import type * as response from "./internal/output/response.ts"

/** The service that gives a result its status, headers and body. By default the body is the bare value. */
export interface ResponseHandler {
  /** Which built-in form it is, for API docs. A handler of your own has none. */
  readonly style?: "bare" | "envelope"
  /** For API docs: from an action's `output` to the body that a handler of your own gives. Without it they leave the form open. */
  readonly schema?: ((output: Schema.Top) => Schema.Constraint) | undefined
  /** Makes the response for a result. */
  readonly handle: (result: ResponseHandler.Result) => Effect.Effect<ResponseHandler.Response>
}

export declare namespace ResponseHandler {
  /** A result, ready to be presented. */
  interface Result extends response.Result {}
  /** An answer that names no transport. Every adapter writes it in its own way. */
  interface Response extends response.Response {}
}

const reference = Context.Reference<ResponseHandler>("stagecraft/ResponseHandler", {
  defaultValue: () => ({
    style: "bare",
    handle: ({ status, headers, value }) => Effect.succeed({ status, headers, body: value }),
  }),
})

const layer = <R = never>(
  handle: (result: ResponseHandler.Result) => Effect.Effect<ResponseHandler.Response, never, R>,
  options?: Pick<ResponseHandler, "schema">,
): Layer.Layer<never, never, R> =>
  Layer.effect(
    reference,
    Effect.map(bindServices(handle), (handle) => ({ handle, schema: options?.schema })),
  )

const layerEnvelope = ({
  apiVersion,
}: {
  /** The `apiVersion` of every envelope. */
  readonly apiVersion: string
}): Layer.Layer<never> =>
  Layer.succeedContext(
    Context.make(reference, {
      style: "envelope",
      handle: (result) => Effect.succeed(envelopeResult(apiVersion, result)),
    }).pipe(
      Context.add(ErrorHandler, {
        style: "envelope",
        handle: (failure) => Effect.succeed(envelopeFailure(apiVersion, failure)),
      }),
    ),
  )

/** The service that gives a result its status, headers and body. By default the body is the bare value. */
export const ResponseHandler: Context.Reference<ResponseHandler> & {
  /**
   * Presents results with a function of your own.
   *
   * @example
   * ```ts
   * import { Effect, Schema } from "effect"
   * import { ResponseHandler } from "stagecraft"
   *
   * const Results = ResponseHandler.layer(
   *   ({ status, headers, value }) => Effect.succeed({ status, headers, body: { result: value } }),
   *   { schema: (output) => Schema.Struct({ result: output }) },
   * )
   * ```
   */
  readonly layer: typeof layer
  /**
   * Wraps results in `{ data }` and errors in `{ error }`, in Google's JSON style. It replaces the ErrorHandler too.
   */
  readonly layerEnvelope: typeof layerEnvelope
} = Object.assign(reference, { layer, layerEnvelope })
