// A queue's counts over the time that the page has been open.
import { h } from "./dom.js"
import { duration, number } from "./format.js"

/** @typedef {{ at: number, afterGap: boolean, waiting: number, running: number, failed: number }} Sample */

const series = /** @type {const} */ (["failed", "running", "waiting"])
const width = 300
const height = 60
const mostSamples = 300

/**
 * Once the history is full, it loses the sample whose neighbours are closest, so it thins out evenly.
 * @param {Sample[]} history
 * @param {Sample} sample
 */
export const record = (history, sample) => {
  history.push(sample)
  if (history.length <= mostSamples) return
  const spans = history.map((_, index) => (history[index + 1]?.at ?? Infinity) - (history[index - 1]?.at ?? -Infinity))
  const index = spans.indexOf(Math.min(...spans))
  const [dropped] = history.splice(index, 1)
  const following = history[index]
  if (dropped?.afterGap && following) following.afterGap = true
}

/** @param {Sample[]} history */
export const chart = (history) => {
  const start = history[0]?.at ?? 0
  const span = (history.at(-1)?.at ?? 0) - start
  const top = Math.max(...history.flatMap((sample) => series.map((name) => sample[name])))
  /** @param {(typeof series)[number]} name */
  const line = (name) =>
    history.map((sample, index) => {
      const x = ((sample.at - start) / (span || 1)) * width
      const point = `${x.toFixed(1)} ${(height - (sample[name] / (top || 1)) * height).toFixed(1)}`
      // A step of no length shows a lone sample as a dot.
      return index === 0 || sample.afterGap ? `M${point}h0` : `L${point}`
    })
  const period = `last ${duration(span / 1000)}`
  const label = `Waiting, running and failed jobs in the ${period}, at most ${number(top)}`
  return h(
    "figure",
    {},
    h(
      "svg",
      { viewBox: `0 0 ${width} ${height}`, preserveAspectRatio: "none", role: "img", "aria-label": label },
      h("path", { class: "grid", d: `M0 0H${width}M0 ${height / 2}H${width}M0 ${height}H${width}` }),
      series.map((name) => h("path", { class: name, d: line(name).join("") })),
    ),
    h("figcaption", {}, h("span", {}, `0 to ${number(top)} jobs`), h("span", {}, period)),
  )
}
