import { Action, Rule } from "stagecraft"
import { Me, Member } from "../member.ts"

// It refuses every caller until boot.ts has an Authenticator.
export const whoami = Action.make("whoami", {
  description: "Show who is signed in",
  output: Member,
  rules: [Rule.user(Me, Member)],
  execute: () => Me.useSync((me) => me),
})
