import { hash } from "node:crypto"
import { canonicalJson } from "./canonicalJson.ts"

/** SHA-256 of JSON, in hex, whatever the order of its keys. */
export const digest = (json: unknown): string => hash("sha256", canonicalJson(json))
