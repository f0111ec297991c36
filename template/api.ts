import { Http } from "stagecraft/http"
import { routes } from "./routes/index.ts"

/** For the server, and for `Http.client`. */
export const api = Http.api(routes, { title: "my-app", version: "0.1.0" })
