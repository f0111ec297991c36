/** Effect's "Service not found" names the service alone. This adds the action, and the cure. */
import type * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import { CurrentUser } from "../../ActionContext.ts"

/** Set on an error that has been explained, so that the innermost action is named, and none of its callers. */
const Explained = Symbol("stagecraft/Explained")

/** The error itself is changed, so that `Context.isServiceNotFoundError` still knows it. */
export const explainMissingServices = (action: string, cause: Cause.Cause<unknown>): void => {
  for (const reason of cause.reasons) {
    const error = reason._tag === "Die" ? reason.defect : undefined
    if (!Context.isServiceNotFoundError(error) || Explained in error) continue
    Object.defineProperty(error, Explained, { value: true })
    const cure =
      error.key === CurrentUser.key
        ? "put Rule.authenticated first in its rules"
        : "provide its Layer, or a rule that gives it"
    const { message, stack } = error
    error.message = `${message}. The action ${action} needs it: ${cure}`
    if (stack) error.stack = stack.replace(message, () => error.message)
  }
}
