/** Statuses and header values, which every transport borrows from HTTP. */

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

export const bodilessStatuses = new Set([204, 205, 301, 302, 303, 304, 307, 308])

/** Percent-encodes what a header cannot hold, so that no text can start another header. */
export const headerText = (text: string): string => text.toWellFormed().replace(/[^\t -~]+/g, encodeURIComponent)

/** RFC 6266: an ASCII name for old clients, and the whole name in UTF-8. */
export const attachment = (name: string): string => {
  const clean = name.toWellFormed().replace(/[\p{Cc}/\\]/gu, "_")
  const ascii = clean.replace(/[^ -~]|["%]/gu, "_")
  const encoded = encodeURIComponent(clean).replace(/['()*]/g, (char) => `%${char.charCodeAt(0).toString(16)}`)
  return `attachment; filename="${ascii}"${ascii === clean ? "" : `; filename*=UTF-8''${encoded}`}`
}

type HeaderValues = Readonly<Record<string, string | ReadonlyArray<string>>>

/** The later wins a name, except for `set-cookie`, where both count. */
export const mergeHeaders = (earlier: HeaderValues = {}, later: HeaderValues): HeaderValues => {
  const merged = { ...earlier, ...later }
  const cookies = Object.entries(earlier).filter(([name]) => name.toLowerCase() === "set-cookie")
  if (cookies.length === 0 || later["set-cookie"] === undefined) return merged
  for (const [name] of cookies) delete merged[name]
  return { ...merged, "set-cookie": [...cookies.map(([, value]) => value), later["set-cookie"]].flat() }
}

export const stripQuery = (url: string): string => {
  const queryStart = url.indexOf("?")
  return queryStart < 0 ? url : url.slice(0, queryStart)
}

type List = string | number | ReadonlyArray<string>

export const splitList = (list: List): Array<string> =>
  String(list)
    .split(",")
    .map((item) => item.trim())

/** For a header such as `Vary`, where both sides have a say. */
export const joinLists = (first: List | undefined, second: List): string =>
  first === undefined ? String(second) : [...new Set([...splitList(first), ...splitList(second)])].join(", ")
