/** A usage error repeats the argument that it could not place, and that may be a database URL. */
import type * as Console from "effect/Console"

const secrets = process.argv.slice(2).filter((argument) => /:.*@|(password|pwd)\w*=/is.test(argument))

// The parser may quote an argument, or show only what follows a flag's `=`.
const forms = secrets
  .flatMap((secret) => [secret, secret.replace(/^-[^=]*=/, "")])
  .flatMap((secret) => [secret, JSON.stringify(secret).slice(1, -1)])

export const usageConsole: Console.Console = {
  ...console,
  error: (text: unknown) => console.error(forms.reduce((rest, form) => rest.replaceAll(form, "***"), String(text))),
}
