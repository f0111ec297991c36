/** Names for code, from names that may hold anything. Only letters and digits get through. */

/** The words of a name, in lower case. */
export const splitWords = (name: string): Array<string> =>
  name
    .normalize("NFKC")
    .replace(/([\p{Ll}\d])(\p{Lu})/gu, "$1 $2")
    .replace(/(\p{Lu})(\p{Lu}(?!s\b)\p{Ll})/gu, "$1 $2")
    .toLowerCase()
    .match(/(?:(?=\p{ID_Continue})[\p{L}\p{Nd}\p{Mn}\p{Mc}])+/gu) ?? []

export const capitalize = (word: string): string => word.replace(/^./u, (letter) => letter.toUpperCase())

/** `prefix` goes before a name that does not start with a letter. */
export const camelCase = (name: string, prefix: string): string => {
  const words = splitWords([...name].slice(0, 64).join(""))
  const [first, ...rest] = /^\p{L}/u.test(words[0] ?? "") ? words : [prefix, ...words]
  return first + rest.map(capitalize).join("")
}

export const kebabCase = (name: string): string => name.replace(/\p{Lu}/gu, (letter) => `-${letter.toLowerCase()}`)

/** For an action's name, which is ASCII. A letter with no such form is written as its code point. */
export const toAscii = (name: string): string =>
  name
    .normalize("NFKD")
    .replace(/(?<=[a-z])\p{Mn}+/giu, "")
    .replace(/[^ -~]/gu, (letter) => `u${letter.codePointAt(0)?.toString(16)}`)

export const plural = (name: string): string => {
  if (/(ss|x|[cs]h)$/.test(name)) return `${name}es`
  if (/[^aeiou]y$/.test(name)) return `${name.slice(0, -1)}ies`
  return name.replace(/[a-rt-z]$/, "$&s")
}

/** Takes the first free one of the names, or else the last with a number. */
export type Claim = (...names: ReadonlyArray<string>) => string

/** Names that differ only in case, accents or dashes count as one, as they do to file systems, actions or flags. */
export const namespace = (taken: ReadonlyArray<string>): Claim => {
  const fold = (name: string): string => toAscii(name.toUpperCase().toLowerCase()).replace(/[-_]/g, "")
  const used = new Set(taken.map(fold))
  return (...names) => {
    let name = names.find((each) => !used.has(fold(each)))
    for (let number = 2; name === undefined || used.has(fold(name)); number++) name = `${names.at(-1)}${number}`
    used.add(fold(name))
    return name
  }
}

/** A string literal, for code or a terminal. What would not show, or would move the cursor, is escaped. */
export const literal = (text: string): string =>
  JSON.stringify(text).replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (mark) =>
    mark.replace(/[^]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`),
  )
