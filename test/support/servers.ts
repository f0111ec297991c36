/** Servers of a test's own, for settings and faults that must not touch the shared ones. */
import { once } from "node:events"
import { chmodSync, writeFileSync } from "node:fs"
import { connect } from "node:net"
import { join } from "node:path"
import { Redis } from "ioredis"
import { MongoClient } from "mongodb"
import { expect, onTestFinished } from "vitest"
import { scratch } from "./files.ts"
import { eventually, freePort, start } from "./processes.ts"
import { services } from "./services.ts"

const startForTest = async (program: string, args: Array<string>, ready: RegExp) => {
  const server = start(services[program]!, args)
  onTestFinished(async () => void (await server.stop("SIGKILL")))
  await server.says(ready)
  return server
}

/** Gives its URL. */
export const startRedis = async (...settings: Array<string>) => {
  const port = await freePort()
  const args = ["--port", String(port), "--bind", "127.0.0.1", "--dir", scratch(), "--save", "", ...settings]
  await startForTest("redis-server", args, /Ready to accept/)
  return `redis://127.0.0.1:${port}`
}

/** For one test. It does not reconnect. */
export const clientOf = (url: string) => {
  const client = new Redis(url, { retryStrategy: () => null }).on("error", () => {})
  onTestFinished(() => client.disconnect())
  return client
}

/** Three masters, which have the slots in their order. */
export const startCluster = async () => {
  const [nodes, clients] = [[] as Array<{ host: string; port: number; bus: number }>, [] as Array<Redis>]
  for (const index of [0, 1, 2]) {
    const bus = await freePort()
    const url = await startRedis("--cluster-enabled", "yes", "--cluster-port", String(bus))
    const client = clientOf(url)
    await client.call("CLUSTER", "SET-CONFIG-EPOCH", index + 1)
    await client.call("CLUSTER", "ADDSLOTSRANGE", index * 5462, Math.min(index * 5462 + 5461, 16_383))
    for (const node of nodes) await client.call("CLUSTER", "MEET", node.host, node.port, node.bus)
    nodes.push({ host: "127.0.0.1", port: Number(new URL(url).port), bus })
    clients.push(client)
  }
  for (const client of clients)
    await eventually(async () => expect(await client.cluster("INFO")).toContain("cluster_state:ok"))
  return { nodes: nodes.map(({ host, port }) => ({ host, port })), clients }
}

/** Watches the master at `url`, which has a replica. Gives the options of ioredis that lead to it. */
export const startSentinel = async (url: string) => {
  const master = clientOf(url)
  await eventually(async () => expect(await master.info("replication")).toContain("state=online"))
  const [port, folder] = [await freePort(), scratch()]
  const watch = [
    `monitor main 127.0.0.1 ${new URL(url).port} 1`,
    "down-after-milliseconds main 1000",
    "failover-timeout main 3000",
  ]
  const lines = [`port ${port}`, "bind 127.0.0.1", `dir ${folder}`, ...watch.map((line) => `sentinel ${line}`)]
  writeFileSync(join(folder, "sentinel.conf"), `${lines.join("\n")}\n`)
  await startForTest("redis-server", [join(folder, "sentinel.conf"), "--sentinel"], /\+slave/)
  return { sentinels: [{ host: "127.0.0.1", port }], name: "main" }
}

/** In transaction mode, before the database at `url`. Gives its own URL. */
export const startPgBouncer = async (url: string) => {
  const [{ hostname, port: target, pathname, username, password }, port] = [new URL(url), await freePort()]
  const folder = scratch()
  const server = `host=${hostname} port=${target || 5432} dbname=${pathname.slice(1)} user=${username} ${password && `password=${password}`}`
  const settings = `listen_addr = 127.0.0.1\nlisten_port = ${port}\nunix_socket_dir =\nauth_type = any\npool_mode = transaction`
  writeFileSync(join(folder, "pgbouncer.ini"), `[databases]\npooled = ${server}\n[pgbouncer]\n${settings}\n`)
  chmodSync(folder, 0o755)
  // It refuses to run as root.
  const user = process.getuid?.() === 0 ? ["-u", "nobody"] : []
  await startForTest("pgbouncer", [...user, join(folder, "pgbouncer.ini")], /process up/)
  return `postgres://${username}@127.0.0.1:${port}/pooled`
}

/** With a bare `proxy_pass` to `url`, and any more directives for that location. Gives its own URL. */
export const startNginx = async (url: string, directives = "") => {
  const [port, folder] = [await freePort(), scratch()]
  const paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) => `${name}_temp_path ${name};`)
  const site = `server { listen 127.0.0.1:${port}; location / { proxy_pass ${url}; ${directives} } }`
  // One process, so that no worker outlives the test.
  const main = "daemon off; master_process off; pid nginx.pid; events {}"
  writeFileSync(join(folder, "nginx.conf"), `${main} http { access_log off; ${paths.join(" ")} ${site} }`)
  const server = start(services.nginx!, ["-p", folder, "-c", "nginx.conf", "-e", "stderr"])
  onTestFinished(async () => void (await server.stop("SIGKILL")))
  await eventually(async () => {
    expect(server.output.stderr).not.toContain("[emerg]")
    const socket = connect(port, "127.0.0.1")
    await once(socket, "connect").finally(() => socket.destroy())
  })
  return `http://127.0.0.1:${port}`
}

/** A standalone server, unless the settings name a replica set. `restart` starts it again on the same data. */
export const startMongo = async (...settings: Array<string>) => {
  const port = await freePort()
  const args = [
    `--port=${port}`,
    "--bind_ip=127.0.0.1",
    `--dbpath=${scratch()}`,
    "--nounixsocket",
    "--quiet",
    ...settings,
  ]
  const restart = () => startForTest("mongod", [...args, "--wiredTigerCacheSizeGB=0.25"], /Waiting for connections/)
  const host = `127.0.0.1:${port}`
  const admin = new MongoClient(`mongodb://${host}/admin`, { directConnection: true })
  onTestFinished(() => admin.close())
  return { host, process: await restart(), restart, admin: admin.db() }
}
