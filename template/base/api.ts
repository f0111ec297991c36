import { Http } from "stagecraft/http"
import { routes } from "./routes/index.ts"

/** It holds the actions' code, so a page must not import it. Give a page contracts. */
export const api = Http.api(routes, { title: "my-app", version: "0.1.0" })
