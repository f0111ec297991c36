import { existsSync, globSync } from "node:fs"
import { connect } from "node:net"
import { delimiter, join, resolve } from "node:path"

const services = {
  postgres: "postgres://root@127.0.0.1:5432/test",
  mysql: "mysql://root@127.0.0.1:3306/test",
  mongodb: "mongodb://127.0.0.1:27017",
  redis: "redis://127.0.0.1:6379",
  nats: "nats://127.0.0.1:4222",
  amqp: "amqp://guest:guest@127.0.0.1:5672",
  mqtt: "mqtt://127.0.0.1:1883",
}

const runtimes = { bun: "@oven/*/bin/bun", deno: "@deno/*/deno", workerd: "@cloudflare/*/bin/workerd" }

const answers = (url) =>
  new Promise((resolve) => {
    const { hostname, port } = new URL(url)
    const socket = connect({ host: hostname, port: Number(port), timeout: 2000 })
    const done = (up) => () => (socket.destroy(), resolve(up))
    socket.on("connect", done(true)).on("error", done(false)).on("timeout", done(false))
  })

export default async function setup(project) {
  const found = {}
  const missing: Array<string> = []
  for (const [name, standard] of Object.entries(services)) {
    const variable = `TEST_${name.toUpperCase()}_URL`
    const url = process.env[variable] ?? standard
    if (await answers(url)) found[name] = url
    else missing.push(`${name} (nothing at ${new URL(url).host}; set ${variable})`)
  }
  for (const program of [
    "chromium",
    "promtool",
    "tmux",
    "openssl",
    "nats-server",
    "redis-server",
    "mongod",
    "pgbouncer",
    "nginx",
    "zsh",
    "fish",
  ]) {
    const variable = `TEST_${program.toUpperCase().replace("-", "_")}`
    found[program] =
      process.env[variable] ??
      (process.env.PATH ?? "")
        .split(delimiter)
        // Debian puts some servers there, which is not on a user's PATH.
        .concat("/usr/sbin")
        .map((folder) => join(folder, program))
        .find(existsSync)
    if (!found[program]) missing.push(`${program} (not on the PATH; set ${variable})`)
  }
  for (const [runtime, binary] of Object.entries(runtimes)) {
    const variable = `TEST_${runtime.toUpperCase()}`
    const pattern = resolve(import.meta.dirname, "../runtimes/binaries/node_modules", `${binary}{,.exe}`)
    found[runtime] = process.env[variable] ?? globSync(pattern).sort()[0]
    if (!found[runtime])
      missing.push(`${runtime} (npm run pretest installs it where it has a binary; or set ${variable})`)
  }
  found["moleculer"] = globSync(resolve(import.meta.dirname, "../moleculer/peers/node_modules/moleculer-*"))[0]
  if (!found["moleculer"]) missing.push("moleculer (npm run pretest installs it)")
  if (missing.length > 0 && process.env.CI === "true") throw new Error(`CI needs every service: ${missing.join(", ")}`)
  project.provide("services", found)
  return () => missing.forEach((service) => console.log(`Skipped the suites that need ${service}`))
}
