// The controls that change queues and jobs.
/** @import { Failure } from "./api.js" */
import { write } from "./api.js"
import { draw } from "./draw.js"
import { number } from "./format.js"
import { explain, refresh } from "./loading.js"
import { session } from "./session.js"

/**
 * @param {string} operation
 * @param {object} input
 * @param {(result: { retried: number }) => string} describe
 */
export const change = async (operation, input, describe) => {
  const own = session
  if (own.isWriting) return
  Object.assign(own, { isWriting: true, notice: "Working…" })
  draw()
  own.notice = await write(operation, input).then(describe, (/** @type {Failure} */ error) =>
    error.status === 0 ? "No answer came, so this may or may not have been done." : explain(error),
  )
  own.isWriting = false
  draw()
  await refresh()
}

/** @param {{ retried: number }} result */
export const retriedText = ({ retried }) => `${number(retried)} ${retried === 1 ? "job is" : "jobs are"} queued again.`
