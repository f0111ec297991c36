import { existsSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { beforeAll, expect, test } from "vitest"
import { root, scratch } from "../support/files.ts"
import { samplesOf } from "../support/markdown.ts"
import { copyOfProject, pack, projectWith, sh, systemPath } from "./install.ts"

let tarball: string
beforeAll(async () => void (tarball = await pack()))

const runsFirstSample = async (project: string) => {
  const [first] = samplesOf("README.md")
  writeFileSync(join(project, "main.ts"), first!.code)
  expect((await sh(`"${process.execPath}" main.ts`, project)).trim()).toBe(first!.prints.join("\n"))
}

test(
  "from the tarball, the README's first sample runs and each entry point loads with no driver",
  { timeout: 200_000 },
  async () => {
    const project = await projectWith(tarball)
    await runsFirstSample(project)
    const paths = Object.keys(JSON.parse(readFileSync(join(root, "package.json"), "utf8")).exports).filter(
      (path) => !/json|nats|amqp|mqtt|bullmq|mongo|declarations/.test(path),
    )
    writeFileSync(join(project, "all.js"), paths.map((path) => `import "stagecraft${path.slice(1)}"\n`).join(""))
    await sh(`"${process.execPath}" all.js`, project)
  },
)

test("from the tarball, a minified bundle serves the dashboard's files", { timeout: 200_000 }, async () => {
  const project = await projectWith(tarball)
  writeFileSync(
    join(project, "app.js"),
    `import { Http } from "stagecraft/http"
    import { Jobs } from "stagecraft/queue"
    const handler = Http.webHandler(Http.api([Http.dashboard("/", Jobs.operations({ rules: [] }))]), Jobs.layerMemory)
    process.stdout.write(await (await handler(new Request("http://app/assets/main.js"))).text())
    await handler.dispose()`,
  )
  await sh(
    `"${root}/node_modules/.bin/rolldown" app.js --platform node --minify --dir out && rm -r node_modules`,
    project,
  )
  writeFileSync(join(project, "out/package.json"), '{ "type": "module" }')
  expect(await sh(`"${process.execPath}" out/app.js`, project)).toBe(
    readFileSync(join(root, "src/adapters/http/internal/dashboard/browser/main.js"), "utf8"),
  )
})

test("from a git URL, the README's first sample runs", { timeout: 220_000 }, async () => {
  const copy = copyOfProject()
  await sh("git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm copy", copy)
  const project = await projectWith(`git+file://${copy}`)
  await runsFirstSample(project)
  expect(await sh("npx stagecraft new shop && cat shop/package.json", project)).toContain(
    `"stagecraft": "git+file://${copy}`,
  )
})

test("publint and arethetypeswrong find nothing", { timeout: 120_000 }, async () => {
  await sh(
    `node_modules/.bin/publint run --strict "${tarball}" && node_modules/.bin/attw --profile esm-only "${tarball}"`,
    root,
  )
})

test(
  "in a fresh clone, one npm script on the system's Node installs and runs the example",
  { timeout: 220_000 },
  async () => {
    const copy = copyOfProject()
    expect(await sh("npm run -s cli -- sum --value-x 5 --value-y 2", copy, { PATH: systemPath })).toBe("7\n")
    const hasMicromamba = (await sh("command -v micromamba || true", copy, { PATH: systemPath })) !== ""
    if (hasMicromamba) expect(existsSync(join(copy, "node_modules/node"))).toBe(false)
  },
)

test("a fresh clone runs where micromamba fails", { timeout: 220_000 }, async () => {
  const bin = scratch()
  writeFileSync(join(bin, "micromamba"), "#!/bin/sh\nexit 1\n", { mode: 0o755 })
  const PATH = `${bin}:${systemPath}`
  expect(await sh("npm run -s cli -- sum --value-x 5 --value-y 2", copyOfProject(), { PATH })).toBe("7\n")
})
