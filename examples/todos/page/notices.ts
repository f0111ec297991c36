// Tells the user what went wrong, in a place that is always in view.
import { byId, element } from "./dom.ts"

export interface Failure {
  readonly _tag: string
  readonly message: string
}

/** An error's own message is written for a programmer, so the usual ones get other words. */
const explanations: Record<string, string> = {
  Unavailable: "The server cannot be reached.",
  TimeoutError: "The server cannot be reached.",
  Unauthorized: "No user has this token.",
  RateLimited: "That was too many tries. Wait a minute.",
  NotFound: "It has been deleted.",
  Forbidden: "Its list has been deleted.",
}

const explain = ({ _tag, message }: Failure): string => {
  if (_tag === "InvalidInput") return message
  return explanations[_tag] ?? "Something went wrong on the server."
}

const addNotice = (text: string, label: string, onClick?: () => void): HTMLElement => {
  const button = element("button", {}, label)
  const notice = element("p", { role: "alert" }, text, button)
  button.onclick = () => {
    notice.remove()
    onClick?.()
  }
  byId("notices").append(notice)
  return notice
}

let problem: HTMLElement | undefined

export const clearProblem = (): void => problem?.remove()

/** For what may work at another try. Only the latest shows. */
export const showProblem = (failure: Failure, retry: () => void): void => {
  clearProblem()
  problem = addNotice(explain(failure), "Try again", retry)
}

/** For a change that is given up. It stays until the user has read it. */
export const showRefusal = (name: string, failure: Failure): void => {
  addNotice(`“${name}” was not saved. ${explain(failure)}`, "OK")
}
