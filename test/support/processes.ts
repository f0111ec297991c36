import { type ChildProcess, spawn } from "node:child_process"
import { createServer } from "node:net"
import { vi } from "vitest"
import { cleanUps } from "./cleanUp.ts"
import { root } from "./files.ts"

const children = new Set<ChildProcess>()
cleanUps.push(() => children.forEach((child) => child.kill("SIGKILL")))

export const eventually = <A>(check: () => A | Promise<A>, timeout = 30_000) =>
  vi.waitFor(check, { timeout, interval: 20 })

export interface Options {
  readonly cwd?: string
  readonly env?: Record<string, string | undefined>
  readonly stdin?: string | Uint8Array
  readonly keepStdin?: boolean
  readonly detached?: boolean
}

export const start = (command: string, args: ReadonlyArray<string>, options: Options = {}) => {
  const env = { ...process.env, NODE_ENV: undefined, NO_COLOR: "1", ...options.env }
  const child = spawn(command, args, {
    cwd: options.cwd ?? root,
    env,
    detached: options.detached,
    timeout: 220_000,
    killSignal: "SIGKILL",
  })
  children.add(child)
  const output = { stdout: "", stderr: "" }
  child.stdout.setEncoding("utf8").on("data", (text) => (output.stdout += text))
  child.stderr.setEncoding("utf8").on("data", (text) => (output.stderr += text))
  child.stdin.on("error", () => {})
  if (!options.keepStdin) child.stdin.end(options.stdin)
  const exited = new Promise<{ code: number | null; stdout: string; stderr: string }>((resolve, reject) => {
    child.on("error", reject).on("close", (code) => (children.delete(child), resolve({ code, ...output })))
  })
  const says = (pattern: RegExp, timeout?: number) =>
    eventually(() => {
      const match = pattern.exec(output.stdout + output.stderr)
      if (!match) throw new Error(`No ${pattern} in: ${output.stdout}${output.stderr}`)
      return match
    }, timeout)
  const stop = (signal: NodeJS.Signals = "SIGTERM") => (child.kill(signal), exited)
  return { child, output, exited, says, stop }
}

export const nodeFlags = ["--conditions=stagecraft-source", "--no-warnings"]

export const startNode = (file: string, args: ReadonlyArray<string> = [], options?: Options) =>
  start(process.execPath, [...nodeFlags, file, ...args], options)

export const runNode = (file: string, args?: ReadonlyArray<string>, options?: Options) =>
  startNode(file, args, options).exited

export const shell = (script: string, options?: Options) =>
  start("bash", ["-eo", "pipefail", "-c", script], options).exited

export const freePort = () =>
  new Promise<number>((resolve) => {
    const server = createServer().listen(0, "127.0.0.1", () => {
      const { port } = server.address() as { port: number }
      server.close(() => resolve(port))
    })
  })
