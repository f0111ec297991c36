import assert from "node:assert/strict"
import { test } from "node:test"
import { listChanges } from "../snapshot.ts"

void test("no change breaks a deployed client or a stored job", (t) => {
  const changes = listChanges()
  const breaks = changes
    .filter(({ breaking }) => breaking)
    .map(({ name, path, message }) => `${name} ${path}: ${message}`)
  if (breaks.length > 0) assert.fail([...breaks, "To accept this, run `npm run snapshot`."].join("\n"))
  if (changes.length > 0) t.diagnostic("The app has changed safely. Run `npm run snapshot` to guard what is new.")
})
