// Retries the failed jobs of a queue that the list's filter shows, and exactly those that the question counted.
/** @import { Page } from "./api.js" */
import { Failure, read, write } from "./api.js"
import { change, describeRetried } from "./changes.js"
import { number } from "./format.js"
import { session } from "./session.js"

const mostJobs = 10_000
const batchSize = 100

/**
 * The earliest first, so that jobs with one key keep their order.
 * @param {string} queue
 * @param {string} search
 */
const findFailed = async (queue, search) => {
  /** @type {string[]} */
  const ids = []
  let cancelled = 0
  let after = ""
  do {
    /** @type {Page} */
    const { items, next } = await read("list", { state: "failed", queue, search, limit: "500", after })
    for (const job of items) {
      if (job.cancelled) cancelled++
      else ids.push(job.id)
    }
    after = next ?? ""
  } while (after && ids.length < mostJobs)
  return { ids: ids.reverse(), cancelled, hasMore: after !== "" }
}

/**
 * @param {number} count
 * @param {string} kind
 */
const countJobs = (count, kind) => `${number(count)} ${kind} ${count === 1 ? "job" : "jobs"}`

/** @param {string} queue */
export const retryAll = (queue) => {
  const own = session
  const { state, queue: shown, search } = own.filter
  change(`failed ${queue}`, `Retrying in ${queue}`, async () => {
    if (!["", "failed"].includes(state) || !["", queue].includes(shown))
      throw new Failure(409, "The job list's filter hides its failed jobs.")
    const { ids, cancelled, hasMore } = await findFailed(queue, search)
    if (own !== session) return ""
    const matching = search && ` with "${search}" in the action's name`
    const left = cancelled > 0 ? ` This leaves out ${countJobs(cancelled, "cancelled")}.` : ""
    const more = hasMore ? " These are the latest; there are more." : ""
    if (ids.length === 0) throw new Failure(409, `There is no failed job${matching}.${left}`)
    if (!confirm(`Retry ${countJobs(ids.length, "failed")} in ${queue}${matching}?${left}${more}`))
      return "Nothing was retried."
    let retried = 0
    for (let from = 0; from < ids.length && own === session; from += batchSize) {
      const answer = await write("retryMany", { ids: ids.slice(from, from + batchSize) }).catch((error) => {
        throw retried === 0 ? error : new Failure(error.status, `${describeRetried(retried)} Then: ${error.message}`)
      })
      retried += answer.retried
    }
    return describeRetried(retried)
  })
}
