// The controls that change queues and jobs.
import { Failure, write } from "./api.js"
import { number } from "./format.js"
import { explain, refresh } from "./loading.js"
import { notify } from "./notices.js"
import { session } from "./session.js"

/** @type {Promise<unknown>} */
let last = Promise.resolve()

/**
 * Changes are sent in the order of their clicks.
 * @param {string} subject
 * @param {string} doing Such as "Pausing mail".
 * @param {() => Promise<string>} send Gives the text of its success.
 */
export const change = (subject, doing, send) => {
  const own = session
  notify(subject, "pending", `${doing}…`)
  last = last.then(async () => {
    if (own !== session) return
    try {
      const text = await send()
      if (own === session) notify(subject, "done", text)
    } catch (error) {
      if (own === session) notify(subject, "refused", `${doing}: ${explainChange(error)}`)
    }
    void refresh()
  })
}

/** @param {unknown} error */
const explainChange = (error) => {
  if (!(error instanceof Failure)) return String(error)
  const isUnknown = error.status === 0 || error.status >= 500
  return isUnknown ? `${error.message.replace(/\.$/, "")}, so this may or may not have been done.` : explain(error)
}

/** @param {number} retried */
export const describeRetried = (retried) => `${number(retried)} ${retried === 1 ? "job is" : "jobs are"} queued again.`

/** @param {string} queue */
export const pause = (queue) =>
  change(`queue ${queue}`, `Pausing ${queue}`, () => write("pause", { queue }).then(() => `Paused ${queue}.`))

/** @param {string} queue */
export const resume = (queue) =>
  change(`queue ${queue}`, `Resuming ${queue}`, () => write("resume", { queue }).then(() => `Resumed ${queue}.`))

/** @param {string} id */
export const retry = (id) =>
  change(`job ${id}`, `Retrying ${id}`, async () => {
    const { retried } = await write("retryMany", { ids: [id] })
    if (retried === 0) throw new Failure(409, "It is no longer failed.")
    return describeRetried(retried)
  })

/** @param {string} id */
export const runNow = (id) =>
  change(`job ${id}`, `Starting ${id}`, async () => {
    const { retried } = await write("retryMany", { ids: [id], delayed: true })
    if (retried === 0) throw new Failure(409, "It is no longer delayed.")
    return "The job is due now."
  })

/** @param {string} id */
export const cancel = (id) => {
  if (!confirm("Cancel this job?")) return
  change(`job ${id}`, `Cancelling ${id}`, () => write("cancel", { id }).then(() => "The job is cancelled."))
}
