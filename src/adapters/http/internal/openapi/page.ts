/** What the answers that describe an API have in common. */
import type { Outgoing } from "../server/exchange.ts"

export const htmlType = "text/html; charset=utf-8"

export const escapeHtml = (text: string): string => text.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`)

const writePolicy = (allowed: ReadonlyArray<string>): string =>
  ["default-src 'none'", ...allowed, "base-uri 'none'", "form-action 'none'", "frame-ancestors 'none'"].join("; ")

/** A page may load and run only what the directives in `allowed` name. */
export const respond = (type: string, body: string, allowed: ReadonlyArray<string> = []): Outgoing => ({
  status: 200,
  headers: {
    "content-type": type,
    "x-content-type-options": "nosniff",
    ...(type === htmlType ? { "content-security-policy": writePolicy(allowed) } : {}),
    vary: "Accept",
  },
  body,
})
