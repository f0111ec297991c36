import { Effect, type Redacted, Schema } from "effect"
import { Password } from "effect/crypto"
import { Action, Rule, Unauthorized } from "stagecraft"
import { orNotFound, viewerId, withToken } from "./auth.ts"
import { Credentials, NewUser, User, UserChanges } from "./forms.ts"
import { Users } from "./tables.ts"

const output = Schema.Struct({ user: User })
const hash = (password: Redacted.Redacted) => Password.Password.use((passwords) => passwords.hash(password))

export const register = Action.make("users.register", {
  input: { user: NewUser },
  output,
  execute: Effect.fnUntraced(function* ({ user: { password, ...user } }) {
    return yield* withToken(yield* Users.create({ ...user, passwordHash: yield* hash(password), bio: "", image: "" }))
  }),
})

export const login = Action.make("users.login", {
  input: { user: Credentials },
  output,
  execute: Effect.fnUntraced(function* ({ user: { email, password } }) {
    const user = yield* Users.findOne({ where: { email } })
    if (user && (yield* (yield* Password.Password).verify(password, user.passwordHash))) return yield* withToken(user)
    return yield* new Unauthorized({ message: "credentials: invalid" })
  }),
})

export const current = Action.make("users.current", {
  output,
  rules: [Rule.authenticated],
  execute: Effect.fnUntraced(function* () {
    const user = yield* Users.findOne({ where: { id: yield* viewerId } })
    return yield* withToken(yield* orNotFound("user", user))
  }),
})

export const update = Action.make("users.update", {
  input: { user: UserChanges },
  output,
  rules: [Rule.authenticated],
  execute: Effect.fnUntraced(function* ({ user: { password, ...changes } }) {
    const passwordHash = password && (yield* hash(password))
    return yield* withToken(yield* Users.update({ ...changes, id: yield* viewerId, passwordHash }))
  }),
})
