#!/usr/bin/env node
/** Starts the command. Yarn does not install peers, and a missing one would end it with a stack trace. */
import { installCommand } from "./installation.ts"

const isMissing = (name: string): boolean => {
  try {
    import.meta.resolve(name)
    return false
  } catch {
    return true
  }
}

const missing = ["effect", "@effect/platform-node"].filter(isMissing)

if (missing.length === 0) {
  await import("./main.ts")
} else {
  console.error(`Stagecraft needs its peers: ${installCommand(...missing)}\nWith yarn dlx, give each by -p instead.`)
  process.exitCode = 1
}
