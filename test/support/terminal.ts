import { execFileSync } from "node:child_process"
import { join } from "node:path"
import { expect, onTestFinished } from "vitest"
import { root, scratch } from "./files.ts"
import { eventually, nodeFlags } from "./processes.ts"
import { services } from "./services.ts"

/** Runs a shell's command on a real terminal: a tmux server of the test's own. */
export const openTerminal = (line: string, env = {}) => {
  const socket = join(scratch(), "tmux")
  const tmux = (...words) =>
    execFileSync(services.tmux!, ["-u", "-S", socket, ...words], {
      encoding: "utf8",
      cwd: root,
      env: { ...process.env, ...env },
    })
  const command = `trap : INT; ${line}; echo "exit $?"; sleep 60`
  tmux("-f", "/dev/null", "new-session", "-d", "-x", "80", "-y", "60", "bash", "-c", command)
  onTestFinished(() => void tmux("kill-server"))
  const screen = () => tmux("capture-pane", "-p")
  return {
    screen,
    press: (...keys) => tmux("send-keys", "--", ...keys),
    shows: (pattern: RegExp) => eventually(() => expect(screen()).toMatch(pattern), 30_000),
  }
}

export const inTerminal = (file: string, args: string, env = {}) =>
  openTerminal(`"${process.execPath}" ${nodeFlags.join(" ")} ${file} ${args}`, env)
