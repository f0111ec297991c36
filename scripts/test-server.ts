/**
 * Installs a server from conda-forge, starts it, and runs the tests that use it. Takes its name, then Vitest's
 * arguments, or else `--exec` and a command to run in their place.
 */
import { type ChildProcess, execFileSync, spawn, type SpawnOptions } from "node:child_process"
import { once } from "node:events"
import { chownSync, existsSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { type AddressInfo, createServer } from "node:net"
import { homedir, tmpdir } from "node:os"
import { basename, delimiter, join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { type Command, type Server, servers } from "./servers.ts"

const installMillis = 600_000
const startMillis = 120_000
const runMillis = 3_600_000
const stopMillis = 30_000

const isRoot = process.getuid?.() === 0
const interruption = new AbortController()

/** PostgreSQL refuses to run as root, so root runs each server as `nobody`, who cannot read root's home. */
const cache = isRoot ? "/var/cache" : process.env.XDG_CACHE_HOME || join(homedir(), ".cache")
const findId = (flag: string): number => Number(execFileSync("id", [flag, "nobody"], { encoding: "utf8" }))
const owner = isRoot ? { uid: findId("-u"), gid: findId("-g") } : undefined

const run = async ([program, ...args]: Command, options: SpawnOptions): Promise<void> => {
  interruption.signal.throwIfAborted()
  const child = spawn(program, args, options)
  interruption.signal.addEventListener("abort", () => child.kill())
  const [code, signal] = await once(child, "exit")
  if (code !== 0) throw new Error(`${basename(program)} ended with ${signal ?? code}`)
}

/** Gives the folder of its programs. */
const install = async (name: string, server: Server): Promise<string> => {
  const prefix = join(cache, "stagecraft", name)
  // Written last, so an install that was cut short is made again.
  const mark = join(prefix, "installed")
  if (!existsSync(mark)) {
    console.log(`Installing ${server.package} in ${prefix}, with micromamba`)
    rmSync(prefix, { recursive: true, force: true })
    const source = ["--override-channels", "--channel", "conda-forge"]
    const command: Command = ["micromamba", "create", "--quiet", "--yes", "--prefix", prefix, ...source, server.package]
    await run(command, { stdio: "inherit", timeout: installMillis })
    writeFileSync(mark, "")
  }
  return join(prefix, "bin")
}

const findFreePort = async (): Promise<number> => {
  const listener = createServer().listen(0, "127.0.0.1")
  await once(listener, "listening")
  const { port } = listener.address() as AddressInfo
  await once(listener.close(), "close")
  return port
}

/** The server is stopped when its input closes, and so also if this process is killed. */
const spawnTied = (command: Command, options: SpawnOptions): ChildProcess => {
  const script = `exec 3<&0; (read -t ${runMillis / 1000} <&3; kill $$) & exec "$@"`
  return spawn("bash", ["-c", script, "server", ...command], { ...options, detached: true })
}

const isRunning = (child: ChildProcess): boolean => child.exitCode === null && child.signalCode === null

const stop = async (child: ChildProcess): Promise<void> => {
  if (!isRunning(child)) return
  const exited = once(child, "exit")
  child.stdin?.end()
  await Promise.race([exited, setTimeout(stopMillis, undefined, { ref: false })])
  child.kill("SIGKILL")
  await exited
}

const withServer = async (
  server: Server,
  programs: string,
  folder: string,
  use: (url: string) => Promise<void>,
): Promise<void> => {
  if (owner) chownSync(folder, owner.uid, owner.gid)
  const logFile = join(folder, "log")
  const log = openSync(logFile, "a")
  const readLog = (): string => readFileSync(logFile, "utf8")
  const env = { PATH: `${programs}${delimiter}${process.env.PATH}` }
  const options: SpawnOptions = { ...owner, cwd: folder, env, stdio: ["pipe", log, log] }
  let child: ChildProcess | undefined
  let isReady = false
  try {
    for (const command of server.prepare(folder)) await run(command, { ...options, timeout: startMillis })
    const port = await findFreePort()
    child = spawnTied(server.start(folder, port), options)
    const deadline = Date.now() + startMillis
    while (!readLog().includes(server.ready)) {
      if (!isRunning(child) || Date.now() > deadline) throw new Error("The server did not start")
      await setTimeout(100, undefined, { signal: interruption.signal })
    }
    await server.finish?.(port)
    isReady = true
    await use(server.url(port))
  } finally {
    if (!isReady || (child && !isRunning(child))) console.error(readLog())
    if (child) await stop(child)
  }
}

const runTests = async (
  server: Server,
  options: SpawnOptions,
  report: string,
  args: ReadonlyArray<string>,
): Promise<void> => {
  const vitest = join(import.meta.dirname, "../node_modules/vitest/vitest.mjs")
  const reporters = ["--reporter=default", "--hideSkippedTests", "--reporter=json", `--outputFile.json=${report}`]
  await run([process.execPath, vitest, "run", `--testNamePattern=${server.titles}`, ...reporters, ...args], options)
  // Vitest succeeds if it has skipped them all.
  const { numPassedTests } = JSON.parse(readFileSync(report, "utf8")) as { numPassedTests: number }
  if (numPassedTests === 0) throw new Error(`No test ran: none of these has ${server.titles} in its title`)
}

const main = async ([name = "", ...args]: ReadonlyArray<string>): Promise<void> => {
  const server = servers.get(name)
  if (!server)
    throw new Error(`Usage: npm run test:server -- ${[...servers.keys()].join("|")} [files | --exec command]`)
  const programs = await install(name, server)
  const folder = mkdtempSync(join(tmpdir(), "stagecraft-server-"))
  try {
    await withServer(server, programs, folder, (url) => {
      // Some tests start servers of their own.
      const env = { ...process.env, [server.variable]: url, PATH: `${process.env.PATH}${delimiter}${programs}` }
      const options: SpawnOptions = { env, stdio: "inherit", timeout: runMillis }
      const [flag, program, ...rest] = args
      if (flag === "--exec" && program) return run([program, ...rest], options)
      return runTests(server, options, join(folder, "report.json"), args)
    })
  } finally {
    rmSync(folder, { recursive: true, force: true })
  }
}

for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => interruption.abort())

await main(process.argv.slice(2)).catch((error: Error) => {
  console.error(error.message)
  process.exitCode = 1
})
