// The small elements that the views share.
/** @import { Child } from "./dom.js" */
import { h } from "./dom.js"

/**
 * It is never `disabled`, which would take the focus from it. With a `refusal`, a click only shows that text.
 * @param {string} text
 * @param {string} command
 * @param {{ target?: string, refusal?: string | false, label?: string, kind?: string }} options
 */
export const button = (text, command, { target, refusal, label, kind }) =>
  h(
    "button",
    {
      "data-command": command,
      "data-target": target,
      "data-refusal": refusal,
      "aria-disabled": Boolean(refusal) && "true",
      "aria-label": label,
      class: kind,
    },
    text,
  )

/** @param {string} state */
export const badge = (state) => h("span", { class: `badge ${state}` }, state)

/**
 * @param {string} name
 * @param {Child} value
 * @param {string} [kind]
 */
export const fact = (name, value, kind) =>
  value && h("div", { "data-key": name, class: kind }, h("dt", {}, name), h("dd", {}, value))

/** @param {string} text */
export const note = (text) => h("p", { class: "note" }, text)

/**
 * @param {string[]} columns
 * @param {Array<{ key: string, cells: Array<Child | Child[]> }>} rows
 */
export const table = (columns, rows) =>
  h(
    "table",
    {},
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        columns.map((name) => h("th", { scope: "col" }, name)),
      ),
    ),
    h(
      "tbody",
      {},
      rows.map(({ key, cells }) =>
        h(
          "tr",
          { "data-key": key },
          cells.map((cell, index) => h("td", { "data-column": columns[index] }, cell)),
        ),
      ),
    ),
  )
