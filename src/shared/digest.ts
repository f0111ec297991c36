import { hash } from "node:crypto"
import { canonical } from "./canonicalJson.ts"

/** SHA-256 of JSON, in hex, whatever the order of its keys. */
export const digest = (json: unknown): string => hash("sha256", canonical(json))
