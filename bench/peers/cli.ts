import { initTRPC } from "@trpc/server"
import { createCli } from "trpc-cli"
import { input, output, place } from "./order.ts"

const t = initTRPC.create()
const router = t.router({
  place: t.procedure
    .input(input)
    .output(output)
    .query(({ input }) => place(input)),
})

await createCli({ router, name: "shop", version: "1.0.0" }).run({
  logger: { info: (value) => console.log(JSON.stringify(value)), error: console.error },
})
