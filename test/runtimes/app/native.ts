// The runtime's own server.
import { Http } from "stagecraft/http"
import { api, App, compressed } from "./api.ts"

declare const Bun, Deno

const ports = process.env.PORTS!.split(",").map(Number)
const stops = [api, compressed].map((each, index) => {
  const handler = Http.webHandler(each, App)
  const address = { hostname: "127.0.0.1", port: ports[index] }
  const server = "Bun" in globalThis ? Bun.serve({ ...address, fetch: handler }) : Deno.serve(address, handler)
  return () => handler.dispose().then(() => (server.stop ? server.stop() : server.shutdown()))
})

process.on("SIGTERM", () => void Promise.all(stops.map((stop) => stop())).then(() => process.exit()))
