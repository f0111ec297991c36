// Loads .env, however an editor has saved it. Node's --env-file drops the keys of a file with a byte-order mark,
// in UTF-16 or with other line ends, and says nothing. A variable that is set already wins.
import { existsSync, readFileSync } from "node:fs"
import { fileURLToPath } from "node:url"
import { parseEnv } from "node:util"

const path = fileURLToPath(new URL("../.env", import.meta.url))

const stop = (problem) => {
  console.error(`${path}: ${problem}`)
  process.exit(1)
}

const decode = (bytes) => {
  const [first, second] = bytes
  const charset = first === 0xfe || first === 0 ? "utf-16be" : first === 0xff || second === 0 ? "utf-16le" : "utf-8"
  try {
    const text = new TextDecoder(charset, { fatal: true }).decode(bytes)
    if (!text.includes("\0")) return text
  } catch {
    // A code page cannot be told from another, so it is not guessed.
  }
  return stop("it is not UTF-8 or UTF-16 text. Save it as UTF-8.")
}

const blank = String.raw`[^\S\n]*`
const value = String.raw`"[^"]*"|'[^']*'|\x60[^\x60]*\x60|(?![\s"'\x60])[^#\n]*`
const line = new RegExp(
  `${blank}(?:(?:export )?${blank}([\\w.-]+)${blank}=${blank}(${value})?)?${blank}(?:#.*)?\n`,
  "y",
)

if (existsSync(path)) {
  const text = `${decode(readFileSync(path)).replace(/\r\n?/g, "\n")}\n`
  const settings = {}
  while (line.lastIndex < text.length) {
    const number = text.slice(0, line.lastIndex).split("\n").length
    const [, name, given = ""] = line.exec(text) ?? stop(`line ${number} is not NAME=value, or has a quote left open.`)
    if (name) Object.assign(settings, parseEnv(`${name}=${given.trim()}`))
  }
  for (const [name, setting] of Object.entries(settings)) process.env[name] ??= setting
}
