/** A line as a shell would split it: by spaces, with quotes and backslashes. Nothing is expanded. */

const word = /(?:[^\s'"\\]|\\.|'[^']*'|"(?:[^"\\]|\\.)*")+/gs
const quoting = /\\(.)|'([^']*)'|"((?:[^"\\]|\\.)*)"/gs

const unquote = (_: string, escaped?: string, single?: string, double?: string): string =>
  escaped ?? single ?? double!.replace(/\\(["\\])/g, "$1")

/** Undefined when a quote is left open. */
export const split = (line: string): Array<string> | undefined =>
  line.replace(word, "").trim() === ""
    ? (line.match(word) ?? []).map((each) => each.replace(quoting, unquote))
    : undefined
