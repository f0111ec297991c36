import { Context, Schema } from "effect"

/** What the actions know of a user. Add the fields that your Authenticator gives, such as a role or a tenant. */
export const Member = Schema.Struct({ id: Schema.String })

/** The signed-in user, after `Rule.user(Me, Member)`. */
export class Me extends Context.Service<Me, typeof Member.Type>()("Me") {}
