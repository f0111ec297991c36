import { statusTitles } from "../../../shared/http.ts"
import type { Failure, Response } from "./response.ts"

/** The error's own fields stand under `error`, so that one named `title` or `status` clashes with nothing. */
export const problemDetails = ({ status, headers, message, error, requestId, stack }: Failure): Response => ({
  status,
  headers: { ...headers, "content-type": "application/problem+json" },
  body: {
    type: "about:blank",
    // RFC 9457 wants the status phrase as the title of a problem whose type is about:blank.
    title: statusTitles[status] ?? error?._tag,
    status,
    ...(error && { detail: message, error }),
    requestId,
    ...(stack !== undefined && { stack }),
  },
})
