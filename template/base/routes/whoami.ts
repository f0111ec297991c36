import { Http } from "stagecraft/http"
import * as actions from "../actions/index.ts"

export default [Http.get("/whoami", actions.whoami)]
