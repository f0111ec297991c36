// The page starts here, and signs the user in and out. It imports the contracts, and none of the server's code.
import { Effect } from "effect"
import { Unauthorized } from "stagecraft"
import { Http } from "stagecraft/http"
import { sharedApi } from "../contracts.ts"
import { byId, onSubmit } from "./dom.ts"
import { clearProblem, type Failure, showProblem } from "./notices.ts"
import { guard } from "./sync.ts"
import { runTodos } from "./todos.ts"

const { users } = Http.client(sharedApi, { url: location.origin })

const keepToken = (token: string | null): void => {
  if (token === null) localStorage.removeItem("token")
  else localStorage.setItem("token", token)
  location.reload()
}

const register = (name: string): Effect.Effect<string, Failure> =>
  Effect.map(users.register({ name }), ({ token }) => token)

const checkToken = (token: string): Effect.Effect<string, Failure> => {
  // A header cannot carry every character, and the failure to send one would look like a server that is down.
  if (!/^[\w-]+$/.test(token)) return Effect.fail(new Unauthorized())
  return Effect.as(users.me({}, { token }), token)
}

const signInBy = (id: string, getToken: (text: string) => Effect.Effect<string, Failure>): void =>
  onSubmit(id, (text, form) => {
    const button = form.querySelector("button")!
    const onFailure = (failure: Failure): void => {
      button.disabled = false
      showProblem(failure, () => form.requestSubmit())
    }
    button.disabled = true
    clearProblem()
    Effect.runFork(Effect.match(guard(getToken(text)), { onSuccess: keepToken, onFailure }))
  })

const showSignedOut = (): void => {
  signInBy("register", register)
  signInBy("sign-in", checkToken)
  byId("signed-out").hidden = false
}

const showSignedIn = (token: string): void => {
  byId("token").textContent = token
  byId("last-token").textContent = token
  byId("leave").onclick = () => document.querySelector("dialog")?.showModal()
  byId("sign-out").onclick = () => keepToken(null)
  byId("signed-in").hidden = false
  Effect.runFork(runTodos(token))
}

// Another tab has signed in or out.
addEventListener("storage", () => location.reload())

const token = localStorage.getItem("token")?.trim()
if (token) showSignedIn(token)
else showSignedOut()
