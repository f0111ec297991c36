import { Effect } from "effect"
import { CurrentUser, Forbidden, Rule } from "stagecraft"
import { Http } from "stagecraft/http"
import { Jobs } from "stagecraft/queue"

/** The admin is known by id, which the server makes. A name is anyone's to register. */
export const dashboardFor = (adminId: string) => {
  const isAdmin = () =>
    CurrentUser.use(({ id }) =>
      id === adminId ? Effect.void : Effect.fail(new Forbidden({ message: "For the admin alone" })),
    )
  return Http.dashboard("/admin/jobs", Jobs.operations({ rules: [Rule.authenticated, isAdmin] }))
}
