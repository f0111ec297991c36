// A user's project: the built package in node_modules, and the programs of app/ beside it.
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { build } from "esbuild"
import { copy, projectWithBuild } from "../support/builtPackage.ts"
import { root } from "../support/files.ts"
import { start } from "../support/processes.ts"
import { services } from "../support/services.ts"

export const makeProject = async () => {
  const project = await projectWithBuild()
  copy(join(root, "test"), project, ["runtimes/app", "conformance/actions.ts", "conformance/mcp.fixture.ts"])
  return project
}

const commands = {
  bun: ["--no-install"],
  deno: ["run", "--allow-all", "--cached-only", "--no-lock", "--node-modules-dir=manual"],
}

/** With no update check, crash report or download. */
export const startProgram = (
  project: string,
  runtime: string,
  file: string,
  { args = [] as Array<string>, env = {}, keepStdin = false } = {},
) =>
  start(services[runtime]!, [...commands[runtime], file, ...args], {
    cwd: project,
    keepStdin,
    env: {
      DO_NOT_TRACK: "1",
      BUN_RUNTIME_TRANSPILER_CACHE_PATH: join(project, "cache/bun"),
      DENO_NO_UPDATE_CHECK: "1",
      DENO_DIR: join(project, "cache/deno"),
      ...env,
    },
  })

/** Bundled with the conditions that Wrangler uses. It can reach loopback alone. */
export const startWorker = async (project: string, ports: Array<number>, env: Record<string, string>) => {
  await build({
    entryPoints: [join(project, "runtimes/app/worker.ts")],
    outfile: join(project, "worker.js"),
    bundle: true,
    format: "esm",
    conditions: ["workerd", "worker", "browser"],
    external: ["node:*", "cloudflare:*"],
  })
  const bindings = Object.entries(env).map(([name, text]) => `(name = "${name}", text = "${text}")`)
  writeFileSync(
    join(project, "config.capnp"),
    `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (
      services = [
        (name = "internet", network = (allow = ["local"])),
        (name = "app", worker = (
          modules = [(name = "worker.js", esModule = embed "worker.js")],
          compatibilityDate = "2026-04-01",
          compatibilityFlags = ["nodejs_compat"],
          bindings = [${bindings.join()}],
        )),
      ],
      sockets = [
        (name = "first", address = "127.0.0.1:${ports[0]}", http = (), service = "app"),
        (name = "second", address = "127.0.0.1:${ports[1]}", http = (), service = (name = "app", entrypoint = "second")),
      ],
    );`,
  )
  return start(services.workerd!, ["serve", "config.capnp", "--verbose"], { cwd: project })
}
