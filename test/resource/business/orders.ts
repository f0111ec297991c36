import { Schema } from "effect"
import { Memory, Resource } from "stagecraft/resource"

const { Int, String: Text } = Schema

export const Orders = Resource.contract("orders", {
  id: "id",
  schema: Schema.Struct({
    id: Int,
    status: Text,
    total: Schema.BigDecimal,
    placedAt: Schema.Date,
    version: Int,
    deletedAt: Schema.optionalKey(Schema.Date),
  }),
  relations: { lines: Resource.hasMany(() => Lines, "orderId") },
  softDelete: "deletedAt",
  version: "version",
  nested: ["lines"],
  aggregate: { by: ["status", "placedAt"], of: ["total", "placedAt"] },
})
const Lines = Resource.contract("lines", {
  id: "id",
  schema: Schema.Struct({ id: Int, orderId: Int, sku: Text }),
  relations: { parts: Resource.hasMany(() => Lines, "orderId") },
  nested: ["parts"],
})

export const orders = Resource.implement(Orders, {
  driver: Memory.driver,
  table: "orders",
  relations: { lines: () => lines },
})
const lines = Resource.implement(Lines, { driver: Memory.driver, table: "lines", relations: { parts: () => lines } })
