/** Telling contracts from actions, and matching the two. */
import type * as Action from "../../Action.ts"
import { checkAuthentication, checkContract, checkRuns, isBare } from "../../internal/action/contract.ts"
import { getDefinition } from "../../internal/action/definition.ts"
import { describeError } from "../../internal/action/describe.ts"
import { fromDefinition } from "../../internal/action/make.ts"
import { builtInErrors } from "../../internal/output/builtInErrors.ts"

export const isContract = (action: Action.Any): boolean => isBare(getDefinition(action))

/** For all that serves actions. Throws on a contract, by name. */
export const assertImplemented = (actions: Iterable<Action.Any>): void => {
  for (const action of actions) checkRuns(getDefinition(action)).checkAtStart?.()
}

/** Marks an action as the contract's own. It is for makers that build both from the same schemas. */
export const asImplementation = <T extends Action.Any>(owner: string, contract: Action.Any, action: T): T => {
  const promised = checkContract(owner, getDefinition(contract))
  const definition = getDefinition(action)
  checkAuthentication(owner, promised, definition.rules)
  return fromDefinition({ ...definition, errors: promised.errors, contract: promised.contract })
}

/** The one among `actions` that implements the contract. Throws where callers of the contract would be misled. */
export const matchImplementation = <T extends Action.Any>(
  owner: string,
  contract: Action.Any,
  actions: ReadonlyArray<T>,
): T => {
  const { name } = contract
  const invalid = (problem: string): TypeError => new TypeError(`${owner}: ${problem}`)
  const [action, other] = new Set(actions.filter((each) => each.name === name))
  if (!action) throw invalid(`${name} is not implemented; add its action to the list`)
  if (other) throw invalid(`two actions are named ${name}`)
  const given = checkRuns(getDefinition(action)).contract
  if (!given) throw invalid(`the action ${name} is not made from its contract; make it by Action.implement`)
  if (given !== getDefinition(contract).contract)
    throw invalid(`the action ${name} implements another contract of that name`)
  const known = new Set<unknown>([...contract.errors, ...builtInErrors])
  const added = action.errors.find((error) => !known.has(error))
  if (added) throw invalid(`${name} declares the error ${describeError(added).tag}; add it to the contract's errors`)
  return action
}
