/** Presents a result. The default is the bare value. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { ErrorHandler } from "./ErrorHandler.ts"
import { bindServices } from "./internal/call/services.ts"
import { envelopeFailure, envelopeResult } from "./internal/output/envelope.ts"
import type * as response from "./internal/output/response.ts"

export interface ResponseHandler {
  /** For API docs. Those of a handler of your own leave the body's form open. */
  readonly style?: "bare" | "envelope"
  readonly handle: (result: ResponseHandler.Result) => Effect.Effect<ResponseHandler.Response>
}

export declare namespace ResponseHandler {
  interface Result extends response.Result {}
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
): Layer.Layer<never, never, R> =>
  Layer.effect(
    reference,
    Effect.map(bindServices(handle), (handle) => ({ handle })),
  )

/** Google's JSON style, for results and for errors: it replaces the ErrorHandler too. */
const layerEnvelope = ({ apiVersion }: { readonly apiVersion: string }): Layer.Layer<never> =>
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

export const ResponseHandler: Context.Reference<ResponseHandler> & {
  readonly layer: typeof layer
  readonly layerEnvelope: typeof layerEnvelope
} = Object.assign(reference, { layer, layerEnvelope })
