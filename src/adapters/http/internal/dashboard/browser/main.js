// Connects the page's controls.
import { setToken } from "./api.js"
import { change, retriedText } from "./changes.js"
import { dialog, draw, element, field } from "./draw.js"
import { load, loadJob, loadPage, refresh, signOut } from "./loading.js"
import { resetSession, session } from "./session.js"

/** @param {Partial<typeof session>} changes */
const turnPage = (changes) => {
  Object.assign(session, changes)
  // Until the new page has come, there is no next one.
  if (typeof session.page !== "string") session.page = { ...session.page, next: null }
  return load(loadPage)
}

/** @param {string} jobId */
const openJob = (jobId) => {
  Object.assign(session, { jobId, job: "Loading…", notice: "" })
  dialog.showModal()
  draw()
  return load(loadJob)
}

/** @type {Record<string, (target: string) => unknown>} */
const commands = {
  pause: (queue) => change("pause", { queue }, () => `Paused ${queue}.`),
  resume: (queue) => change("resume", { queue }, () => `Resumed ${queue}.`),
  retryAll: (queue) => confirm(`Retry every failed job in ${queue}?`) && change("retryMany", { queue }, retriedText),
  retry: (id) => change("retryMany", { ids: [id] }, retriedText),
  cancel: (id) => confirm("Cancel this job?") && change("cancel", { id }, () => "The job is cancelled."),
  open: openJob,
  previous: () => turnPage({ cursors: session.cursors.slice(0, -1) }),
  next: () => {
    const { page, cursors } = session
    return typeof page !== "string" && page.next && turnPage({ cursors: [...cursors, page.next] })
  },
}

document.addEventListener("click", ({ target }) => {
  if (!(target instanceof HTMLButtonElement) || target.ariaDisabled) return
  commands[target.dataset.command ?? ""]?.(target.dataset.target ?? "")
})
document.addEventListener("submit", (event) => event.preventDefault())
document.addEventListener("visibilitychange", () => void refresh())
element("filter").addEventListener("change", () => {
  const filter = { state: field("state").value, queue: field("queue").value, action: field("action").value.trim() }
  void turnPage({ filter, cursors: [] })
})
element("find").addEventListener("submit", () => void openJob(field("id").value.trim() || " "))
element("close").addEventListener("click", () => dialog.close())
dialog.addEventListener("close", () => {
  // The event comes late, by when another job may have been opened.
  if (dialog.open) return
  Object.assign(session, { jobId: "", job: "", notice: "" })
  draw()
})
element("sign-out").addEventListener("click", () => signOut("You have signed out."))
element("sign-in").addEventListener("submit", () => {
  setToken(field("token").value.trim())
  field("token").value = ""
  resetSession("")
  draw()
  void refresh().then(() => element("queues-title").focus({ preventScroll: true }))
})

void refresh()
