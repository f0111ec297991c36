// npm puts a generator beside the project's TypeScript if its range allows that, though it needs the compiler API of 5.
import { registerHooks } from "node:module"

registerHooks({
  resolve: (specifier, context, next) =>
    next(specifier, specifier === "typescript" ? { ...context, parentURL: import.meta.url } : context),
})
