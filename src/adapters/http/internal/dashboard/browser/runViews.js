// The elements that show a workflow's run.
/** @import { Entry, Wait } from "./api.js" */
import { h } from "./dom.js"
import { exactTime, number, relativeTime } from "./format.js"
import { button } from "./parts.js"

const mostEntries = 200
const longestValue = 300

/** @param {string} id */
export const jobLink = (id) => button(id, "open", { target: id, kind: "link" })

/** @param {Wait} wait */
const describeWait = ({ kind, name, signal }) => {
  if (kind === "signal") return `The signal ${signal}, at "${name}"`
  if (kind === "child") return `The child run "${name}"`
  if (kind === "retry") return `The next attempt at "${name}"`
  if (kind === "sleep") return `The end of the sleep "${name}"`
  return name === undefined ? "A fix" : `A fix, at "${name}"`
}

/** @param {Wait[]} waits */
export const waitList = (waits) =>
  h(
    "div",
    {},
    waits.map((wait) =>
      h(
        "div",
        {},
        describeWait(wait),
        wait.until && [wait.kind === "sleep" ? ", " : ", at the latest ", relativeTime(wait.until)],
      ),
    ),
  )

/** @param {Entry} entry */
const describeEntry = ({ kind, action, attempt = 1, signal, by, reason }) => {
  const outcome = reason === undefined ? "done" : "failed"
  const sender = by === undefined ? "" : ` from ${by}`
  if (kind === "step") return `${action} ${outcome}${attempt > 1 ? ` in attempt ${attempt}` : ""}`
  if (kind === "child") return `child run of ${action} ${reason === undefined ? "started" : "refused"}`
  if (kind === "result") return `child run ${outcome}`
  if (kind === "wait") return `waits for ${signal}`
  if (kind === "signal") return `signal${sender}`
  if (kind === "cancel") return `requested${sender}`
  return kind === "sleep" ? "sleeps" : "takes the change"
}

/** @param {Entry} entry */
const showOutcome = ({ value, error, reason }) => {
  if (reason === undefined)
    return value !== undefined && h("div", {}, h("code", {}, JSON.stringify(value).slice(0, longestValue)))
  return h(
    "div",
    { class: "failure" },
    (error ? JSON.stringify(error) : reason.split("\n", 1).join()).slice(0, longestValue),
  )
}

/** @param {Entry} entry */
const entryItem = (entry) =>
  h(
    "li",
    {},
    h("strong", {}, entry.name),
    ` ${describeEntry(entry)}`,
    h("div", { class: "soft" }, exactTime(entry.at), entry.until && `, until ${exactTime(entry.until)}`),
    entry.kind === "child" && entry.reason === undefined && entry.job && jobLink(entry.job),
    showOutcome(entry),
  )

/** @param {Entry[]} entries */
export const timelineList = (entries) => {
  if (entries.length === 0) return h("p", { class: "soft" }, "Nothing has happened yet.")
  const left = Math.max(entries.length - mostEntries, 0)
  return h(
    "div",
    {},
    left > 0 && h("p", { class: "soft" }, `The first ${number(left)} entries are left out.`),
    h("ol", { start: left + 1 }, entries.slice(left).map(entryItem)),
  )
}
