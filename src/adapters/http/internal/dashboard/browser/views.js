// The elements that show queues and schedules.
/** @import { Counts, Schedule } from "./api.js" */
/** @import { Sample } from "./chart.js" */
import { chart } from "./chart.js"
import { h } from "./dom.js"
import { duration, number, relativeTime } from "./format.js"
import { badge, button, fact, note, table } from "./parts.js"

/**
 * @param {string} name
 * @param {number} value
 * @param {string} [line] The class of its line in the chart.
 */
const count = (name, value, line) => fact(name, h("span", { class: value === 0 && "soft" }, number(value)), line)

/**
 * @param {Counts} counts
 * @param {Sample[]} history
 */
export const queueCard = (
  { queue, paused, queued, delayed, running, failed, completed, oldestAgeSeconds, suspended = 0, stopped = 0 },
  history,
) =>
  h(
    "article",
    { class: "card", "data-key": queue, "aria-label": `Queue ${queue}` },
    h(
      "header",
      {},
      h("h3", {}, queue),
      h("span", { class: "mark" }, paused && badge("paused")),
      h("p", { class: "soft" }, queued > delayed ? `Oldest has waited ${duration(oldestAgeSeconds)}` : "None waiting"),
    ),
    h(
      "dl",
      {},
      count("Waiting", queued - delayed, "waiting"),
      count("Running", running, "running"),
      count("Failed", failed, "failed"),
      count("Delayed", delayed),
      count("Completed", completed),
    ),
    suspended + stopped > 0 &&
      h(
        "p",
        { class: "soft runs" },
        `Runs among the delayed: ${number(suspended)} suspended, ${number(stopped)} stopped`,
      ),
    chart(history),
    h(
      "footer",
      {},
      // Neither is ever refused, since `paused` may be out of date.
      button("Pause", "pause", { target: queue, label: `Pause ${queue}`, kind: paused ? "soft" : "" }),
      button("Resume", "resume", { target: queue, label: `Resume ${queue}`, kind: paused ? "primary" : "soft" }),
      button("Retry all failed", "retryAll", {
        target: queue,
        refusal: failed === 0 && `No job has failed in ${queue}.`,
        label: `Retry all failed in ${queue}`,
      }),
    ),
  )

/** @param {Schedule[]} schedules */
export const scheduleList = (schedules) =>
  schedules.length === 0
    ? note("No process is running a schedule.")
    : table(
        ["Name", "Action", "Queue", "Schedule", "Time zone", "Next tick"],
        schedules.map(({ name, action, queue, schedule, timeZone, nextTick }) => ({
          key: name,
          cells: [name, action, queue, h("code", {}, schedule), timeZone, relativeTime(nextTick)],
        })),
      )
