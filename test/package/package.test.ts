import { copyFileSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs"
import { basename, join } from "node:path"
import { beforeAll, describe, expect, test } from "vitest"
import { root, scratch } from "../support/files.ts"
import { fencesOf, samplesOf } from "../support/markdown.ts"
import { shell } from "../support/processes.ts"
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

test(
  "it installs beside any version of a driver, and an import path names one that is too old",
  { timeout: 200_000 },
  async () => {
    const project = scratch()
    writeFileSync(join(project, "package.json"), '{ "type": "module" }')
    const install = (packages: string) => sh(`npm install --ignore-scripts ${packages}`, project)
    const load = async (path: string) =>
      (await shell(`"${process.execPath}" -e 'import "stagecraft/${path}"'`, { cwd: project })).stderr

    await install("ioredis@6.2.0 bullmq@5.81.6 mongodb@5.9.2 mqtt@3.0.0 amqplib@0.8.0 @nats-io/transport-node@3.0.0")
    await install("--legacy-peer-deps @effect/sql-pg@4.0.0")
    await install(`"${tarball}"`)
    await runsFirstSample(project)
    expect(await load("bullmq")).toContain("stagecraft/bullmq needs bullmq 6.0.0 or newer, and 5.81.6 is installed")
    expect(await load("mongo")).toContain("stagecraft/mongo needs mongodb 6.12.0 or newer, and 5.9.2 is installed")

    await install("bullmq@6.0.0")
    expect(await load("bullmq")).toBe("")
    await install("ioredis@5.0.0")
    expect(await load("bullmq")).toContain("stagecraft/bullmq needs ioredis 5.4.1 or newer, and 5.0.0 is installed")
  },
)

describe("under another package manager", () => {
  let bin: string
  let env: Record<string, string>
  beforeAll(async () => {
    const folder = scratch()
    await sh("echo {} >package.json && npm install --ignore-scripts pnpm@12.31.0 @yarnpkg/cli-dist@4.19.0", folder)
    const registry = (await sh("npm config get registry", folder)).trim()
    bin = join(folder, "node_modules/.bin")
    env = {
      pnpm_config_registry: registry,
      pnpm_config_cache_dir: join(folder, "cache"),
      YARN_NPM_REGISTRY_SERVER: registry,
      YARN_ENABLE_TELEMETRY: "false",
      // On CI, Yarn would refuse to write a new project's lock file.
      YARN_ENABLE_IMMUTABLE_INSTALLS: "false",
    }
  })

  /** Runs the manual's commands, which leave a project in shop/. */
  const makeProject = async (manager: string, PATH: string) => {
    const folder = scratch()
    const { code } = fencesOf("docs/generator.md").find(({ code }) => code.startsWith(`${manager} dlx`))!
    copyFileSync(tarball, join(folder, basename(tarball)))
    const output = await sh(code.replace(`${manager} start`, ""), folder, { ...env, PATH })
    expect(output).toContain(`&& ${manager} start`)
    const project = join(folder, "shop")
    expect(JSON.parse(readFileSync(join(project, "package.json"), "utf8")).dependencies.stagecraft).toBe(
      `file:${join(folder, basename(tarball))}`,
    )
    return { project, run: (script: string) => sh(script, project, { ...env, PATH }) }
  }

  test("pnpm makes a project and runs its scripts, on the system's Node", { timeout: 220_000 }, async () => {
    const { project, run } = await makeProject("pnpm", `${bin}:${systemPath}`)
    await run("pnpm install && pnpm exec stagecraft add books title:text")
    expect(await run("pnpm check && pnpm test")).toMatch(/fail 0\n/)
    expect(await run("pnpm -s cli books count")).toBe("0\n")
    expect(readdirSync(project)).not.toContain("package-lock.json")
  })

  test("Yarn makes a project and runs its scripts", { timeout: 220_000 }, async () => {
    const { run } = await makeProject("yarn", `${bin}:${process.env.PATH}`)
    await run("yarn stagecraft add books title:text")
    expect(await run("yarn check && yarn test")).toMatch(/fail 0\n/)
    expect(await run("yarn cli books count")).toBe("0\n")
  })

  test("Yarn installs no peers, so the command names them", { timeout: 120_000 }, async () => {
    const options = { cwd: scratch(), env: { ...env, PATH: `${bin}:${process.env.PATH}` } }
    const { code, stderr } = await shell(`yarn dlx -p "stagecraft@file:${tarball}" stagecraft new shop`, options)
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/needs its peers: yarn add effect@\S+ @effect\/platform-node@/),
    ])
  })
})

test("from a git URL, the README's first sample runs", { timeout: 220_000 }, async () => {
  const copy = copyOfProject()
  await sh("git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm copy", copy)
  const project = await projectWith(`git+file://${copy}`)
  await runsFirstSample(project)
  expect(await sh("npx stagecraft new shop && cat shop/package.json", project)).toContain(
    `"stagecraft": "git+file://${copy}`,
  )
  expect(readFileSync(join(project, "shop/pnpm-workspace.yaml"), "utf8")).toContain(
    `"stagecraft@git+file://${copy}": true`,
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
