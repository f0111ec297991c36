import { Effect, Schema } from "effect"
import { Action } from "stagecraft"
import { Criteria } from "stagecraft/criteria"
import { expect, test } from "vitest"
import { outside, query } from "../../support/effects.ts"

const criteria = Criteria.of(Schema.Struct({ id: Schema.Int, title: Schema.String }))
const list = Action.make("list", { input: { criteria }, execute: () => Effect.void })

test.for(["where[title]=a", "where.title=a", "criteria[where][title]=a", "criteria=[object Object]", "where=title,a"])(
  "a filter that a client wrote as %s is refused, not dropped",
  async (text) => expect((await outside(list, query(text))).status).toBe(400),
)
