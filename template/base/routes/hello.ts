import { Http } from "stagecraft/http"
import { Jobs } from "stagecraft/queue"
import * as actions from "../actions/index.ts"

export default [
  Http.get("/hello", actions.hello),
  Http.post("/hello/later", Jobs.deferred(actions.hello)),
  Http.get("/jobs/:id", Jobs.status),
]
