/** How far the running work has come, for the adapter that can show it. */
import * as Context from "effect/Context"

export interface Progress {
  readonly done: number
  readonly total: number
}

/** An adapter provides it around a call. It may be told very often, so it only takes note. */
export const OnProgress = Context.Reference<(progress: Progress) => void>("stagecraft/OnProgress", {
  defaultValue: () => () => {},
})
