/** The columns that the SQL of an index or a constraint names. */
import { unquote } from "./names.ts"

const token = /--.*|\/\*[^]*?\*\/|'(?:[^']|'')*'|"(?:[^"]|"")*"|`(?:[^`]|``)*`|\[[^\]]*\]|[\p{L}\d_$]+|::|\S/gu

const splitTokens = (text: string): Array<string> =>
  (text.match(token) ?? []).filter((each) => !/^(--|\/\*)/.test(each))

/** Keywords are among them, but no string, function, type or collation. */
const namesAmong = (tokens: ReadonlyArray<string>): Array<string> =>
  tokens
    .filter(
      (each, at) =>
        /^["`[\p{L}_]/u.test(each) &&
        // MySQL writes the length of a prefix after a column, which it always quotes.
        (tokens[at + 1] !== "(" || each.startsWith("`")) &&
        !/^(::|as|collate)$/i.test(tokens[at - 1] ?? ""),
    )
    .map(unquote)

export const namesIn = (expression: string): Array<string> => namesAmong(splitTokens(expression))

/** The names in the first parentheses after the words of `start`. */
export const namesAfter = (definition: string, ...start: ReadonlyArray<string>): Array<string> => {
  const tokens = splitTokens(definition)
  const from = tokens.findIndex((_, at) =>
    start.every((word, index) => unquote(tokens[at + index] ?? "").toLowerCase() === word.toLowerCase()),
  )
  if (from < 0) return []
  const rest = tokens.slice(tokens.indexOf("(", from))
  let depth = 0
  const end = rest.findIndex((token) => {
    if (token === "(") depth++
    if (token === ")") depth--
    return depth === 0
  })
  return namesAmong(rest.slice(0, end))
}
