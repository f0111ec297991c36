/** A server as it is deployed: signed tokens of many users, CORS, and perhaps an access log. */
import { createHmac, sign } from "node:crypto"

export const origin = "https://shop.example"

export interface Deployment {
  readonly algorithm: "HS256" | "RS256"
  /** The secret, or the public key. */
  readonly key: string
  readonly accessLog: boolean
}

const encode = (json: object): string => Buffer.from(JSON.stringify(json)).toString("base64url")

export const signToken = (algorithm: Deployment["algorithm"], key: string, claims: object): string => {
  const now = Math.floor(Date.now() / 1000)
  const text = `${encode({ alg: algorithm, typ: "JWT" })}.${encode({ ...claims, iat: now, exp: now + 3600 })}`
  const signature =
    algorithm === "HS256" ? createHmac("sha256", key).update(text).digest() : sign("sha256", Buffer.from(text), key)
  return `${text}.${signature.toString("base64url")}`
}
