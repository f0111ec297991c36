/** The flags that every command has. */
import * as Flag from "effect/cli/Flag"
import * as GlobalFlag from "effect/cli/GlobalFlag"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { nameVariable } from "../../../shared/credentials.ts"
import type { App, Session } from "../app.ts"
import { type Stop, stop } from "../output/streams.ts"

/** What those flags say, with the REPL's flags, the environment and the app's options behind them. */
export interface Settings extends Omit<Session, "ask"> {
  readonly input: string | undefined
  readonly idempotencyKey: string | undefined
  readonly isConfirmed: boolean
}

const textFlag = <const Name extends string>(
  name: Name,
  type: string,
  description: string,
): GlobalFlag.Setting<Name, Option.Option<string>> =>
  GlobalFlag.Setting(name)({
    flag: Flag.String(name).pipe(Flag.withMetavar(type), Flag.withDescription(description), Flag.optional),
  })

const switchFlag = <const Name extends string>(name: Name, description: string): GlobalFlag.Setting<Name, boolean> =>
  GlobalFlag.Setting(name)({
    flag: Flag.Boolean(name).pipe(Flag.withDescription(description), Flag.withDefault(false)),
  })

/** The message leaves the text out, since it may hold a password. */
const checkUrl = (text: string): Effect.Effect<void, Stop> => {
  const url = URL.parse(text)
  const isPlain = url && /^https?:$/.test(url.protocol) && !(url.username || url.password || url.search || url.hash)
  return isPlain ? Effect.void : stop(2, "The URL must be such as https://example.com, with no user, password or query")
}

interface CommonFlags {
  readonly flags: ReadonlyArray<GlobalFlag.Setting<string, unknown>>
  readonly read: Effect.Effect<Settings, Stop>
}

export const makeCommonFlags = ({ name, commands, remote }: App, session: Session | undefined): CommonFlags => {
  const tokenVariable = nameVariable(name, "TOKEN")
  const urlVariable = nameVariable(name, "URL")
  const Input = textFlag("input", "path | -", "Read the input as JSON; flags override it")
  const AsJson = switchFlag("json", "Print JSON on a terminal too")
  const Token = textFlag("token", "text", `Sign in (or set ${tokenVariable})`)
  const Key = textFlag("idempotency-key", "text", "Make it safe to repeat a command that is idempotent")
  const Url = remote && textFlag("url", "url", `Call the server at this URL (or set ${urlVariable})`)
  const Yes = commands.some(({ confirm }) => confirm) ? switchFlag("yes", "Do not ask before running") : undefined

  const read = Effect.gen(function* () {
    const usualUrl = (): string | undefined => (session ? session.url : process.env[urlVariable] || remote?.url)
    const url = Url && Option.getOrElse(yield* Url, usualUrl)
    if (url !== undefined) yield* checkUrl(url)
    return {
      url,
      token: Option.getOrElse(yield* Token, () => session?.token ?? process.env[tokenVariable]),
      input: Option.getOrUndefined(yield* Input),
      idempotencyKey: Option.getOrUndefined(yield* Key),
      asJson: (yield* AsJson) || session?.asJson === true,
      isConfirmed: Yes !== undefined && (yield* Yes),
    }
  })
  const flags = [Input, AsJson, Token, Key, Url, Yes].filter((flag) => flag !== undefined)
  // The program gives these flags to every command, so their values are there.
  return { flags, read } as unknown as CommonFlags
}
