/** A contract is a definition with no stages. It imports none of the code that runs a call, so a page has none. */
import * as Effect from "effect/Effect"
import type { Erased } from "../../../shared/erased.ts"
import { toCallable } from "./callable.ts"
import { makeCodecs } from "./codecs.ts"
import type { Definition } from "./definition.ts"
import type { Signature } from "./options.ts"
import { needsUser } from "./userRules.ts"

const notImplemented = (name: string): string =>
  `${name} is a contract, which has no code to run; use the action that Action.implement makes of it`

/** The caller states the type. */
export const makeContract = <T>(signature: Signature, isAuthenticated: boolean): T => {
  const unimplemented = (): Erased => Effect.die(new TypeError(notImplemented(signature.name)))
  const definition: Definition = {
    ...signature,
    codecs: makeCodecs(signature),
    contract: { authenticated: isAuthenticated, unimplemented },
    rules: [],
    execute: unimplemented,
    innermost: unimplemented,
    wrappers: [],
    after: undefined,
    overrides: undefined,
    stages: () => unimplemented,
  }
  return toCallable(definition, () => unimplemented())
}

export const isBare = ({ contract, execute }: Definition): boolean => execute === contract?.unimplemented

/** For all that would run an action, or change how it runs. */
export const checkRuns = (definition: Definition): Definition => {
  if (isBare(definition)) throw new TypeError(notImplemented(definition.name))
  return definition
}

export const checkContract = (owner: string, definition: Definition): Definition => {
  if (isBare(definition)) return definition
  throw new TypeError(`${owner}: ${definition.name} is an action already; pass a contract`)
}

/** API docs that are made from the contract say that a user is needed, so that has to be so. */
export const checkAuthentication = (
  owner: string,
  { name, contract }: Definition,
  rules: Definition["rules"],
): void => {
  if (contract?.authenticated && !rules.some(needsUser))
    throw new TypeError(`${owner}: the contract of ${name} says authenticated, but its rules lack Rule.authenticated`)
}
