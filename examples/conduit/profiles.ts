import { Effect, Schema } from "effect"
import { Action, Rule } from "stagecraft"
import { orNotFound, viewerId } from "./auth.ts"
import { Profile } from "./forms.ts"
import { Users } from "./tables.ts"

/** Of a user's followers it includes the viewer alone, which is all that `toProfile` needs. */
export const viewerAmong = (id: number) => ({ followers: { $where: { id } } })

type Followed = { readonly followers: ReadonlyArray<unknown> }
export const toProfile = <A extends Followed>(user: A) => ({ ...user, following: user.followers.length > 0 })

const forms = { input: { username: Schema.String }, output: Schema.Struct({ profile: Profile }) }

const find = Effect.fnUntraced(function* ({ username }: { readonly username: string }) {
  const user = yield* Users.findOne({ where: { username }, includes: viewerAmong(yield* viewerId) })
  return { profile: toProfile(yield* orNotFound("profile", user)) }
})

export const get = Action.make("profiles.get", { ...forms, execute: find })

export const setFollowing = (following: boolean) =>
  Action.make(following ? "profiles.follow" : "profiles.unfollow", {
    ...forms,
    rules: [Rule.authenticated],
    execute: Effect.fnUntraced(function* (input) {
      const { profile } = yield* find(input)
      yield* (following ? Users.link : Users.unlink)("followers", profile.id, yield* viewerId)
      return { profile: { ...profile, following } }
    }),
  })
