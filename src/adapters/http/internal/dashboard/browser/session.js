// What the page knows.
/** @import { Counts, Job, Page, Schedule } from "./api.js" */
/** @import { Sample } from "./chart.js" */

/** All that belongs to one sign-in. A part that could not be read holds the reason, as a string. */
const newSession = () => ({
  /** @type {Counts[] | undefined} */ counts: undefined,
  /** @type {Map<string, Sample[]>} */ histories: new Map(),
  /** @type {Page | string} */ page: "Loading…",
  /** @type {Schedule[] | string} */ schedules: "Loading…",
  /** @type {Job | string} */ job: "",
  filter: { state: "", queue: "", search: "" },
  /** @type {string[]} The `after` of each page but the first, up to the one that is shown. */ cursors: [],
  jobId: "",
  /** @type {Set<string>} */ actions: new Set(),
  refusal: "",
  problem: "",
  /** @type {Map<string, { kind: string, text: string }>} By their subject. */ notices: new Map(),
  /** How long counts and jobs rest between two readings. */
  interval: 2000,
  /** How long the last reading took. */
  lastCost: 0,
  nextReading: 0,
  hasGap: false,
})

export let session = newSession()

/** @param {string} refusal Why nobody is signed in, or "". */
export const resetSession = (refusal) => {
  session = { ...newSession(), refusal }
}
