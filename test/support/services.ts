import { inject } from "vitest"

declare module "vitest" {
  interface ProvidedContext {
    services: Record<string, string | undefined>
  }
}

/** URLs of the services that answer, and paths of the programs that are installed. */
export const services = inject("services")
