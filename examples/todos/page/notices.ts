// Tells the user what went wrong.
import { byId } from "./dom.ts"

export interface Failure {
  readonly _tag: string
  readonly message: string
}

export const showProblem = ({ message }: Failure): void => {
  byId("error").textContent = message
}

export const clearProblem = (): void => {
  byId("error").textContent = ""
}
