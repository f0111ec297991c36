import { Layer } from "effect"
import { Http } from "stagecraft/http"
import { Ws } from "stagecraft/ws"
import { expect } from "vitest"
import { serving, silent } from "../support/effects.ts"
import { bearer, connect } from "../support/sockets.ts"
import { actions, Auth, nothing } from "./actions.ts"
import { conforms, fromText, toJson } from "./suite.ts"

conforms(async ({ action, input, token }) => {
  const { url } = await serving(Http.api([]), Layer.merge(Auth, silent), { routes: Ws.layer(actions) })
  const { result, error } = await (await connect(`${url}/ws`, bearer(token))).call(action.name, toJson(input ?? {}))
  if (error) return fromText(false, JSON.stringify(error.data))
  if (action !== nothing) return { value: result }
  // A response must have a result.
  expect(result).toBeNull()
  return { value: undefined }
})
