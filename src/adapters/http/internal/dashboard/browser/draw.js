// Brings the document in line with the session.
import { hasToken } from "./api.js"
import { h, render } from "./dom.js"
import { duration } from "./format.js"
import { jobDetails, jobList } from "./jobViews.js"
import { note } from "./parts.js"
import { session } from "./session.js"
import { queueCard, scheduleList } from "./views.js"

/** @param {string} id */
export const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id))
/** @param {string} id */
export const field = (id) => /** @type {HTMLInputElement} */ (element(id))
export const dialog = /** @type {HTMLDialogElement} */ (element("dialog"))

export const draw = () => {
  const { counts, histories, page, schedules, job, refusal, problem } = session
  const notices = [...session.notices].map(([subject, { kind, text }]) =>
    h("p", { "data-key": subject, class: kind }, text),
  )
  element("main").hidden = !counts
  element("main").classList.toggle("stale", problem !== "")
  element("sign-in").hidden = !refusal
  element("sign-out").hidden = !counts || !hasToken()
  const queues = new Set([...(counts ?? []).map(({ queue }) => queue), session.filter.queue].filter(Boolean))
  const parts = {
    pace: [counts && !problem && `Refreshes every ${duration(session.interval / 1000)}`],
    refusal: [refusal],
    // An open dialog hides the rest of the page from a screen reader, and on a phone from everyone.
    problem: [!dialog.open && problem],
    notice: dialog.open ? [] : notices,
    "job-problem": [dialog.open && problem],
    "job-notice": dialog.open ? notices : [],
    queues: (counts ?? []).map((each) => queueCard(each, histories.get(each.queue) ?? [])),
    queue: ["", ...queues].map((value) => h("option", { value, "data-key": value }, value || "All")),
    actions: [...session.actions].map((value) => h("option", { value })),
    jobs: jobList(page, session.cursors.length + 1, counts ?? []),
    schedules: [typeof schedules === "string" ? note(schedules) : scheduleList(schedules)],
    job: typeof job === "string" ? [note(job)] : jobDetails(job, counts ?? []),
  }
  for (const [id, children] of Object.entries(parts)) render(element(id), children)
}
