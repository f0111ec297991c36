import { type ChildProcess, fork, spawnSync } from "node:child_process"
import { once } from "node:events"

export interface Child {
  readonly process: ChildProcess
  /** The first message that it sent. */
  readonly ready: string
  readonly ask: <A>(message: string) => Promise<A>
  readonly stop: (signal?: NodeJS.Signals) => Promise<unknown>
}

/** Starts a file of bench/, and waits for its first message. It is ended after ten minutes, or with this process. */
export const start = async (
  file: string,
  args: ReadonlyArray<string> = [],
  flags: ReadonlyArray<string> = [],
  stdout: "inherit" | "ignore" = "inherit",
): Promise<Child> => {
  const execArgv = ["--no-warnings", "--expose-gc", ...flags]
  const child = fork(new URL(`../${file}`, import.meta.url), args, {
    execArgv,
    stdio: ["inherit", stdout, "inherit", "ipc"],
    timeout: 600_000,
    killSignal: "SIGKILL",
  })
  const end = (): boolean => child.kill("SIGKILL")
  process.setMaxListeners(0).on("exit", end)
  const exited = once(child, "exit").finally(() => process.off("exit", end))
  const next = async <A>(): Promise<A> => {
    const failed = exited.then(([code]) => Promise.reject(new Error(`${file} exited with ${code}`)))
    return ((await Promise.race([once(child, "message"), failed])) as [A])[0]
  }
  return {
    process: child,
    ready: await next<string>(),
    ask: (message) => (child.send(message), next()),
    stop: (signal = "SIGTERM") => (child.kill(signal), exited),
  }
}

/**
 * Keeps a process's main thread on one core, where the system has `taskset`. The cores of a virtual machine can
 * differ in speed by half, and entrants that are compared must have the same one.
 */
export const pin = ({ pid }: { readonly pid?: number | undefined }, core: number): void =>
  void spawnSync("taskset", ["-pc", String(core), String(pid)])
