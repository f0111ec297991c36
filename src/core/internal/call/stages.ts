/** An action's own stages: its rules, then `execute` inside its policies, then `after`. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { CurrentStackFrame } from "effect/References"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import * as Tracer from "effect/Tracer"
import type { CurrentFiber, Erased } from "../../../shared/erased.ts"
import { CurrentUser } from "../../ActionContext.ts"
import { authenticated } from "../../Rule.ts"
import type { Definition } from "../action/definition.ts"
import { readAnnotations } from "../input/annotations.ts"
import { report } from "../observe/report.ts"
import { withoutTransaction } from "../transaction/transaction.ts"
import { changeContext } from "./call.ts"
import { CurrentContext } from "./context.ts"

type Stage = (input: unknown) => Erased

/** The rules and what follows them. Call it only from the fiber that is about to run it. */
type Chain<A = unknown> = (input: unknown, fiber: CurrentFiber) => Erased<A>

/** `Rule.authenticated`, without the Context that it would make for the user, only to have it merged. */
const requireUser =
  <A>(next: Chain<A>): Chain<A> =>
  (input, fiber) => {
    const { user } = fiber.getRef(CurrentContext)
    if (!user) return authenticated() as Erased<never>
    fiber.setContext(Context.addUnsafe(fiber.context, CurrentUser.key, user))
    return next(input, fiber)
  }

const runRule =
  <A>(rule: Stage, label: string, next: Chain<A>): Chain<A> =>
  (input, fiber) =>
    Effect.flatMapEager(rule(input), (verdict) => {
      if (verdict === false) return Effect.die(new TypeError(`${label} gave false; to refuse, a rule must fail`))
      if (verdict !== undefined && Context.isContext(verdict)) {
        let services = fiber.context
        for (const [key, service] of verdict.mapUnsafe) services = Context.addUnsafe(services, key, service)
        fiber.setContext(services)
      }
      return next(input, fiber)
    })

/** What the rules provide stays in the fiber's context, so the caller must restore the old one. */
export const chainRules = <A>(name: string, rules: ReadonlyArray<Stage>, last: Chain<A>): Chain<A> =>
  rules.reduceRight<Chain<A>>(
    (next, rule, index) =>
      rule === authenticated ? requireUser(next) : runRule(rule, `Rule ${index + 1} of ${name}`, next),
    last,
  )

/** Takes away again what the rules in a step provide. */
export const restoringContext = <A>(fiber: CurrentFiber, step: () => Erased<A>): Erased<A> => {
  const { context } = fiber
  return Effect.onExitPrimitive(Effect.suspend(step), () => void fiber.setContext(context))
}

/** A stream is read after the call's context is gone, so it takes that context along. */
const bindStream =
  (execute: Stage): Stage =>
  (input) =>
    Effect.zipWith(execute(input), Effect.context(), (stream, context) =>
      Stream.provideContext(stream as Stream.Stream<unknown>, context),
    )

const withoutLifetimes = Context.omit(Scope.Scope, Tracer.ParentSpan, CurrentStackFrame)

/** What a wrapper has provided. Its transaction, scope, span and deadline are over when the stream is read. */
const providedSince = (
  outside: Context.Context<never>,
  inside: Context.Context<never>,
): Effect.Effect<Context.Context<never>> =>
  CurrentContext.useSync(({ deadline }) => {
    const lasting = withoutLifetimes(withoutTransaction(inside))
    const changed = new Map([...lasting.mapUnsafe].filter(([key, value]) => outside.mapUnsafe.get(key) !== value))
    if (changed.has(CurrentContext.key))
      changed.set(CurrentContext.key, changeContext(Context.get(inside, CurrentContext), { deadline }))
    return Context.makeUnsafe(changed)
  })

/** Puts `execute` inside a wrapper. A stream takes along what the wrapper provides, and that alone. */
export const wrapExecute = (
  { execute, streaming }: Definition,
  wrap: (execute: Erased, input: unknown) => Erased,
): Stage => {
  const suspendExecute = (input: unknown): Erased => Effect.suspend(() => execute(input))
  if (!streaming) return (input) => wrap(suspendExecute(input), input)
  return (input) =>
    Effect.contextWith((outside: Context.Context<never>) => {
      const bound = Effect.zipWith(suspendExecute(input), Effect.context(), (stream, inside) =>
        Stream.unwrap(
          Effect.map(providedSince(outside, inside), (services) =>
            Stream.provideContext(stream as Stream.Stream<unknown>, services),
          ),
        ),
      )
      return wrap(bound, input)
    })
}

const withAfter =
  (execute: Stage, after: NonNullable<Definition["after"]>): Stage =>
  (input) =>
    Effect.onExit(
      Effect.suspend(() => execute(input)),
      (exit) =>
        Effect.catchCause(
          Effect.suspend(() => after(exit, input)),
          (cause) => report("The after stage failed", cause),
        ),
    )

/** A schema does not know the name of its field. */
const nameFields = ({ fields }: Definition["input"], chain: Chain): Chain =>
  Object.entries(fields).reduce<Chain>((next, [name, { ast }]) => {
    const { withName } = readAnnotations(ast)
    if (!withName) return next
    return (input, fiber) => {
      const given = input as Readonly<Record<string, unknown>>
      return next(Object.hasOwn(given, name) ? { ...given, [name]: withName(given[name], name) } : given, fiber)
    }
  }, chain)

/** One function for all of them, so that a call does not look again at what its action has. */
export const compileStages = (definition: Omit<Definition, "stages">): Chain => {
  const { name, rules, execute, after, streaming } = definition
  const bound: Stage = streaming ? bindStream(execute) : (input) => execute(input)
  return nameFields(definition.input, chainRules(name, rules, after ? withAfter(bound, after) : bound))
}
