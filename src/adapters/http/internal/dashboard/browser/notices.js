// Says how a click went. A notice ends soon, since what it says may not stay true.
import { draw } from "./draw.js"
import { session } from "./session.js"

const lifetimes = { pending: Infinity, done: 5000, refused: 12_000 }
const mostNotices = 4

/**
 * @param {string} subject A later notice about the same subject replaces this one.
 * @param {keyof typeof lifetimes} kind
 * @param {string} text
 */
export const notify = (subject, kind, text) => {
  const { notices } = session
  const notice = { kind, text }
  notices.delete(subject)
  notices.set(subject, notice)
  for (const [name, each] of notices) if (notices.size > mostNotices && each.kind === "done") notices.delete(name)
  draw()
  if (kind === "pending") return
  setTimeout(() => {
    if (notices.get(subject) === notice) notices.delete(subject)
    draw()
  }, lifetimes[kind])
}

/** For a change of view, after which "the job" would seem to mean another. */
export const dismissDone = () => {
  for (const [subject, { kind }] of session.notices) if (kind === "done") session.notices.delete(subject)
}
