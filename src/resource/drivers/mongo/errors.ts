/** What the driver's errors mean. They are told apart by name and code, since Mongoose may have its own classes. */
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type { Db } from "mongodb"
import { InvalidInput, Unavailable } from "../../../core/errors.ts"
import { NoAnswer } from "../../../shared/servers/silence.ts"
import { Refusal, type StoredTable } from "../../driver.ts"
import { getField } from "./documents/read.ts"
import { listIndexes } from "./indexes.ts"

/** MongoDB has failed for a reason that no caller can mend. Like SqlError, it is logged, and the caller gets a 500. */
export class MongoError extends Schema.TaggedError<MongoError>()("MongoError", {
  /** What went wrong. */
  message: Schema.String,
  /** The error of the package `mongodb`, if there is one. */
  cause: Schema.optionalKey(Schema.Defect()),
}) {}

/** The public members of the package's errors. */
interface Native extends Error {
  readonly code?: number
  readonly hasErrorLabel: (label: string) => boolean
  /** In a bulk write's error, the error that it stands for. */
  readonly errorResponse?: unknown
  readonly writeErrors?: ReadonlyArray<{ readonly errInfo?: unknown }>
}

export const isNative = (error: unknown): error is Native => error instanceof Error && "hasErrorLabel" in error

export const hasLabel = (
  error: unknown,
  label: "TransientTransactionError" | "UnknownTransactionCommitResult",
): boolean => isNative(error) && error.hasErrorLabel(label)

const duplicateKey = 11000
const validationFailure = 121

export const isDuplicate = (error: unknown): boolean => isNative(error) && error.code === duplicateKey

// From HostUnreachable to NotPrimaryOrSecondary: those that the drivers' specification retries, and the time limits.
const outageCodes: ReadonlySet<unknown> = new Set([
  6, 7, 24, 50, 64, 89, 91, 134, 189, 262, 9001, 10107, 11600, 11602, 13435, 13436,
])

/** The client passes some errors of its socket on as they are. */
const isSocketError = (error: unknown): boolean =>
  Predicate.hasProperty(error, "code") && /^E(PIPE|CONNRESET|CONNREFUSED|TIMEDOUT)$/.test(String(error.code))

export const isOutage = (error: unknown): boolean =>
  error instanceof NoAnswer ||
  isSocketError(error) ||
  (isNative(error) &&
    (outageCodes.has(error.code) ||
      /Network|ServerSelection|Pool|WaitQueue|Closed|NotConnected|StalePrimary/.test(error.name) ||
      hasLabel(error, "TransientTransactionError") ||
      isOutage(error.errorResponse)))

/** The cause has hosts in it, so it is only for the log. */
export const unavailable = (message: string, cause: unknown): Unavailable =>
  Object.assign(new Unavailable({ message }), { cause })

/** Undefined for a defect. */
export const toFailure = (error: unknown): unknown => {
  if (isOutage(error)) return unavailable("The database is not available", error)
  if (isNative(error)) return new MongoError({ message: error.message, cause: error })
  const isOwn = [Refusal, InvalidInput, MongoError, Unavailable].some((type) => error instanceof type)
  return isOwn ? error : undefined
}

/** The names under some keys, anywhere in a validator's report but in the values that it quotes. */
const listNames = (report: unknown, keys: ReadonlyArray<string>): Array<unknown> => {
  if (Array.isArray(report)) return report.flatMap((each) => listNames(each, keys))
  if (!Predicate.isObject(report)) return []
  // What lies beneath a field's name is about the parts of its value.
  if ("propertyName" in report) return keys.includes("propertyName") ? [report.propertyName] : []
  return Object.entries(report).flatMap(([key, value]) => {
    if (keys.includes(key)) return Predicate.isObject(value) ? Object.keys(value) : [value].flat()
    return key.startsWith("considered") || key === "specifiedAs" ? [] : listNames(value, keys)
  })
}

// A document is too large, as it is sent or after an update.
const tooLargeCodes: ReadonlySet<unknown> = new Set([10334, 17419, 17420])

export const explain = async (db: Db, table: StoredTable, failure: unknown): Promise<Refusal | undefined> => {
  const error = failure instanceof MongoError ? failure.cause : undefined
  if (!isNative(error)) return undefined
  const refuse = (kind: Refusal["kind"], paths: ReadonlyArray<unknown>): Refusal => {
    const fields = paths.map((path) => String(path).split(".")[0])
    return new Refusal({ kind, columns: [...table.columns.values()].filter((each) => fields.includes(getField(each))) })
  }
  if (isDuplicate(error)) {
    // A bulk write's error has the index only in its message, before any value.
    const name = / index: (.+?) (?:collation|dup key):/.exec(error.message)?.[1]
    const indexes = await listIndexes(db, table.storedName).catch(() => [])
    return refuse("unique", Object.keys(indexes.find((index) => index.name === name)?.key ?? {}))
  }
  if (tooLargeCodes.has(error.code)) return refuse("misfit", [])
  if (error.code !== validationFailure) return undefined
  const report = error.writeErrors?.[0]?.errInfo
  const missing = listNames(report, ["missingProperties"])
  if (missing.length > 0) return refuse("notNull", missing)
  return refuse("check", listNames(report, ["propertyName", "additionalProperties", "specifiedAs"]))
}
