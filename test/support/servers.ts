/** Servers of a test's own, for settings and faults that must not touch the shared ones. */
import { chmodSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { onTestFinished } from "vitest"
import { scratch } from "./files.ts"
import { freePort, start } from "./processes.ts"
import { services } from "./services.ts"

const startForTest = async (program: string, args: Array<string>, ready: RegExp) => {
  const server = start(services[program]!, args)
  onTestFinished(async () => void (await server.stop("SIGKILL")))
  await server.says(ready)
}

/** Gives its URL. */
export const startRedis = async (...settings: Array<string>) => {
  const port = await freePort()
  const args = ["--port", String(port), "--bind", "127.0.0.1", "--dir", scratch(), "--save", "", ...settings]
  await startForTest("redis-server", args, /Ready to accept/)
  return `redis://127.0.0.1:${port}`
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
