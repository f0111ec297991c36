// Readers copy the first sample of a page, so that of resources must be safe as it stands.
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { root, scratch } from "../support/files.ts"
import { samplesOf } from "../support/markdown.ts"
import { runNode } from "../support/processes.ts"

test("in the first sample of resources.md, every write needs a user", async () => {
  const { code } = samplesOf("docs/resources.md")[0]!
  const names = [...code.matchAll(/const (\w+) = Resource\.make\(/g)].map(([, name]) => name)
  const file = join(scratch(root), "sample.ts")
  writeFileSync(
    file,
    `${code}
    import { Adapter as Probe } from "stagecraft"
    const writes = [${names.join()}].flatMap(({ actions }) => actions.map(Probe.describe)).filter(({ hints }) => !hints.readOnly)
    console.log("needs:", [...new Set(writes.map(({ authentication }) => authentication))].join())`,
  )
  expect((await runNode(file)).stdout).toMatch(/^needs: required$/m)
})
