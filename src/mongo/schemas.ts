/** MongoDB's ids, which are text outside the database. */
import * as Schema from "effect/Schema"
import { type IdType, idPatterns, idTypeKey } from "../criteria/toolkit/bson.ts"

const makeId = (type: IdType, expected: string): Schema.String =>
  Schema.String.annotate({ [idTypeKey]: type }).check(Schema.isPattern(idPatterns[type], { expected }))

/** 24 hexadecimal digits, which MongoDB stores as an ObjectId. */
export const ObjectId: Schema.String = makeId("ObjectId", "an ObjectId of 24 hexadecimal digits")

/** A UUID with its dashes, which MongoDB stores as binary of the subtype 4. */
export const UUID: Schema.String = makeId("UUID", "a UUID")
