// Opens and closes a job. An open job has an entry in the history, so that Back closes it.
import { dialog, draw } from "./draw.js"
import { load, loadJob } from "./loading.js"
import { dismissDone } from "./notices.js"
import { session } from "./session.js"

/** `history.back` takes a moment, in which another job may be opened. */
let isGoingBack = false

const remember = () => {
  const state = { jobId: session.jobId }
  if (history.state) history.replaceState(state, "")
  else history.pushState(state, "")
}

/** @param {string} jobId */
export const openJob = (jobId) => {
  Object.assign(session, { jobId, job: "Loading…" })
  dismissDone()
  if (!isGoingBack) remember()
  dialog.showModal()
  draw()
  return load(loadJob)
}

dialog.addEventListener("close", () => {
  // The event comes late, by when another job may have been opened.
  if (dialog.open) return
  Object.assign(session, { jobId: "", job: "" })
  dismissDone()
  draw()
  if (!history.state || isGoingBack) return
  isGoingBack = true
  history.back()
})

addEventListener("popstate", () => {
  if (isGoingBack) {
    isGoingBack = false
    if (dialog.open) remember()
  } else if (history.state && session.counts) void openJob(history.state.jobId)
  else dialog.close()
})

// A reload keeps the entry, but not the open job.
history.replaceState(null, "")
