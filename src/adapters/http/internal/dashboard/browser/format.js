// Numbers and times as text.
import { h } from "./dom.js"

/** @param {number} value */
export const number = (value) => value.toLocaleString()

/** @param {number} seconds */
export const duration = (seconds) => {
  if (seconds < 90) return `${Math.round(seconds)} s`
  if (seconds < 90 * 60) return `${Math.round(seconds / 60)} min`
  return seconds < 48 * 3600 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86_400)} days`
}

/** @param {string} date */
export const exactTime = (date) => new Date(date).toLocaleString([], { dateStyle: "medium", timeStyle: "long" })

/** @param {string} date */
export const relativeTime = (date) => {
  const seconds = (Date.parse(date) - Date.now()) / 1000
  const text = seconds >= 1 ? `in ${duration(seconds)}` : `${duration(Math.abs(seconds))} ago`
  return h("time", { datetime: date, title: exactTime(date) }, text)
}
