import type { Failure, Response } from "./response.ts"

// RFC 9457 wants the status phrase as the title of a problem whose type is about:blank.
export const statusTitles: Readonly<Record<number, string>> = {
  400: "Bad Request",
  401: "Unauthorized",
  402: "Payment Required",
  403: "Forbidden",
  404: "Not Found",
  405: "Method Not Allowed",
  406: "Not Acceptable",
  409: "Conflict",
  410: "Gone",
  412: "Precondition Failed",
  413: "Content Too Large",
  415: "Unsupported Media Type",
  416: "Range Not Satisfiable",
  422: "Unprocessable Content",
  423: "Locked",
  426: "Upgrade Required",
  429: "Too Many Requests",
  500: "Internal Server Error",
  501: "Not Implemented",
  502: "Bad Gateway",
  503: "Service Unavailable",
  504: "Gateway Timeout",
}

/** The error's own fields stand under `error`, so that one named `title` or `status` clashes with nothing. */
export const problemDetails = ({ status, headers, message, error, requestId, stack }: Failure): Response => ({
  status,
  headers: { ...headers, "content-type": "application/problem+json" },
  body: {
    type: "about:blank",
    title: statusTitles[status] ?? error?._tag,
    status,
    ...(error && { detail: message, error }),
    requestId,
    ...(stack !== undefined && { stack }),
  },
})
