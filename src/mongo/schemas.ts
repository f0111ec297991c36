/** MongoDB's ids, which are text outside the database. */
import * as Schema from "effect/Schema"
import { type IdType, idTypeKey } from "../criteria/toolkit/bson.ts"

const makeId = (type: IdType, pattern: RegExp, expected: string): Schema.String =>
  Schema.String.annotate({ [idTypeKey]: type }).check(Schema.isPattern(pattern, { expected }))

/** 24 hexadecimal digits, which MongoDB stores as an ObjectId. */
export const ObjectId: Schema.String = makeId("ObjectId", /^[0-9a-fA-F]{24}$/, "an ObjectId of 24 hexadecimal digits")

/** A UUID with its dashes, which MongoDB stores as binary of the subtype 4. */
export const UUID: Schema.String = makeId("UUID", /^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$/, "a UUID")
