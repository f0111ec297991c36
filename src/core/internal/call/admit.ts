/** The stages that only an adapter's call has: finding out who calls, and then reading what they have sent. */
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import type { CurrentFiber, Erased } from "../../../shared/erased.ts"
import { Authenticator } from "../../Authenticator.ts"
import { Unauthorized } from "../../errors.ts"
import { Limits } from "../../Limits.ts"
import { Refresh, refreshUser } from "../baked/refresh.ts"
import { findContextParameter, decodeBaked, decodeSources } from "../input/decode.ts"
import type { Source } from "../input/sources.ts"
import type { Call, CallContext } from "./call.ts"
import type { User } from "./context.ts"
import { overridden, rebuildForUser, getService } from "./overrides.ts"
import type { CallRequest } from "./request.ts"
import { callNow } from "./services.ts"

const noHeaders = {}

const authenticate = (fiber: CurrentFiber, call: Call, request: CallRequest): Erased<User | undefined> => {
  if (request.baked || request.authenticate === false) return Effect.undefined
  const { token, headers = noHeaders } = request
  const credentials = { token: token ? Redacted.make(token) : undefined, headers }
  return overridden(call, () => callNow(getService(fiber, call, Authenticator).authenticate, credentials))
}

const expectUser = (call: Call, request: CallRequest, { id }: User): Erased<void> =>
  Effect.flatMap(
    Effect.withFiber((fiber) => authenticate(fiber, call, request)),
    (user) => (user?.id === id ? Effect.void : Effect.fail(new Unauthorized({ message: "Sign in again" }))),
  )

const decodeRequest = (fiber: CurrentFiber, call: Call, { baked, input = [] }: CallRequest): Erased => {
  if (baked) return decodeBaked(call.definition, baked.input)
  const read = Effect.isEffect(input) ? (input as Erased<ReadonlyArray<Source>>) : Effect.succeed(input)
  return Effect.flatMapEager(read, (sources) => {
    call.echo = findContextParameter(sources)
    return decodeSources(call.definition, sources, fiber.getRef(Limits))
  })
}

/** The stored user is taken away first, so that nothing runs in that name whatever the refresh does. */
const admitStored = (call: Call, context: CallContext, refresh: Refresh, stored: User): Erased => {
  context.user = undefined
  return Effect.flatMap(refreshUser(refresh, stored), (user) => {
    context.user = user ?? undefined
    return rebuildForUser(call, context)
  })
}

/** Signs the caller in, and gives the checked input. */
export const admitRequest = (fiber: CurrentFiber, call: Call, context: CallContext, request: CallRequest): Erased => {
  const decode = (): Erased => overridden(call, () => decodeRequest(fiber, call, request))
  const stored = request.wasStored ? request.baked?.user : undefined
  const refresh = stored && getService(fiber, call, Refresh)
  if (stored && refresh) return Effect.flatMap(admitStored(call, context, refresh, stored), decode)
  return Effect.flatMapEager(authenticate(fiber, call, request), (user) => {
    if (!user) return decode()
    context.user = user
    call.isSignedInByHeaders = !request.token
    if (call.definition.streaming) call.recheck = expectUser(call, request, user)
    return Effect.flatMapEager(rebuildForUser(call, context), decode)
  })
}
