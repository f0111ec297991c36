import { readFileSync, writeFileSync } from "node:fs"
import { Effect } from "effect"
import { Snapshot } from "stagecraft/snapshot"
import { api } from "./api.ts"
import { jobs } from "./jobs.ts"

const file = new URL("snapshot.json", import.meta.url)

// What deployed clients and stored jobs depend on. Add `events`, `signals` and `actions` once you have them.
const now = Effect.runSync(Snapshot.make({ api, jobs }))

/** What has changed since snapshot.json was written. */
export const listChanges = () => Snapshot.compare(JSON.parse(readFileSync(file, "utf8")), now)

// `npm run snapshot` accepts the changes.
if (import.meta.main) {
  writeFileSync(file, `${JSON.stringify(now, null, 2)}\n`)
  console.log("Wrote snapshot.json. Commit it with your change.")
}
