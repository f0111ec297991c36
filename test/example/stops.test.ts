// A supervisor takes any exit code but 0 for a crash.
import { rmSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { root, scratch } from "../support/files.ts"
import { runNode, startNode } from "../support/processes.ts"

test("a generated project's server exits with 0 on SIGTERM", async () => {
  const folder = scratch(root)
  await runNode(join(root, "src/tool/main.ts"), ["new", "shop"], { cwd: folder })
  const cwd = join(folder, "shop")
  // Without it, the project finds the library and its packages in this repository.
  rmSync(join(cwd, "package.json"))
  const server = startNode("server.ts", [], { cwd, env: { PORT: "0" } })
  await server.says(/Listening/)
  expect((await server.stop()).code).toBe(0)
})

test("so does Conduit's", async () => {
  const env = {
    DATABASE_URL: join(scratch(), "conduit.db"),
    PORT: "0",
    JWT_SECRET: "a secret of thirty-two characters",
  }
  const server = startNode("examples/conduit/server.ts", [], { env })
  await server.says(/listening on/)
  expect((await server.stop()).code).toBe(0)
})
