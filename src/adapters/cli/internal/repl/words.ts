/** A line as a shell would split it: by spaces, with quotes and backslashes. Nothing is expanded. */

const word = /(?:[^\s'"\\]|\\.|'[^']*'|"(?:[^"\\]|\\.)*")+/gs
const quoting = /\\(.)|'([^']*)'|"(?:[^"\\]|\\.)*"/gs

const unquote = (quoted: string, escaped?: string, single?: string): string =>
  escaped ?? single ?? quoted.slice(1, -1).replace(/\\(["\\])/g, "$1")

/** Undefined when a quote is left open. */
export const split = (line: string): Array<string> | undefined =>
  line.replace(word, "").trim() === ""
    ? (line.match(word) ?? []).map((each) => each.replace(quoting, unquote))
    : undefined
