import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { onTestFinished } from "vitest"
import { scratch } from "../support/files.ts"
import { freePort, start } from "../support/processes.ts"
import { services } from "../support/services.ts"

/** A NATS server for one test, whose settings can be changed while it runs. */
export const startNats = async (settings = "") => {
  const [file, address] = [join(scratch(), "nats.conf"), `127.0.0.1:${await freePort()}`]
  const write = (text: string) => writeFileSync(file, `listen: "${address}"\n${text}\n`)
  write(settings)
  const server = start(services["nats-server"]!, ["-c", file])
  onTestFinished(async () => void (await server.stop("SIGKILL")))
  await server.says(/Server is ready/)
  const reload = (text: string) => (write(text), server.child.kill("SIGHUP"))
  return { url: `nats://${address}`, says: server.says, child: server.child, reload }
}
