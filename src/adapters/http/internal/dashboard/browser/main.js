// Connects the page's controls.
import { setToken } from "./api.js"
import { cancel, pause, resume, retry, runNow } from "./changes.js"
import { dialog, draw, element, field } from "./draw.js"
import { openJob } from "./jobDialog.js"
import { load, loadPage, refresh, signOut } from "./loading.js"
import { notify } from "./notices.js"
import { retryAll } from "./retryAll.js"
import { resetSession, session } from "./session.js"

/** Until the new page has come, there is no next one. */
const forgetNext = () => {
  if (typeof session.page !== "string") session.page = { ...session.page, next: null }
  draw()
}

/** @param {string[]} cursors */
const turnPage = (cursors) => {
  session.cursors = cursors
  forgetNext()
  return load(loadPage)
}

/** @type {Record<string, (target: string) => unknown>} */
const commands = {
  pause,
  resume,
  retryAll,
  retry,
  runNow,
  cancel,
  open: openJob,
  previous: () => turnPage(session.cursors.slice(0, -1)),
  next: () => {
    const { page, cursors } = session
    return typeof page !== "string" && page.next && turnPage([...cursors, page.next])
  },
}

// By a double click's second half, the first may have put another control under the pointer.
document.addEventListener(
  "click",
  (event) => {
    const { target, detail } = event
    if (detail > 1 && target instanceof HTMLButtonElement && !target.closest("nav")) event.stopPropagation()
  },
  { capture: true },
)
document.addEventListener("click", ({ target }) => {
  if (!(target instanceof HTMLButtonElement)) return
  const { command = "", target: subject = "", refusal } = target.dataset
  if (refusal) notify("click", "done", refusal)
  else commands[command]?.(subject)
})
document.addEventListener("submit", (event) => event.preventDefault())
document.addEventListener("visibilitychange", () => void refresh())
let typing = 0
element("filter").addEventListener("input", () => {
  session.filter = { state: field("state").value, queue: field("queue").value, search: field("action").value.trim() }
  session.cursors = []
  forgetNext()
  clearTimeout(typing)
  typing = window.setTimeout(() => void load(loadPage), 200)
})
element("find").addEventListener("submit", () => void openJob(field("id").value.trim() || " "))
element("close").addEventListener("click", () => dialog.close())
element("sign-out").addEventListener("click", () => signOut("You have signed out."))
element("sign-in").addEventListener("submit", () => {
  setToken(field("token").value.trim())
  field("token").value = ""
  resetSession("")
  draw()
  void refresh().then(() => element("queues-title").focus({ preventScroll: true }))
})

void refresh()
