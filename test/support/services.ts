import { inject } from "vitest"

declare module "vitest" {
  interface ProvidedContext {
    services: Record<string, string | undefined>
  }
}

/** URLs of the services that answer. */
export const services = inject("services")
