/** What each database supplies for totals. No part has parameters, so a statement may group by it. */
import type { SqlError } from "effect/sql/SqlError"
import type { Fragment } from "effect/sql/Statement"
import type { Offsets, Unit } from "../../shared/calendar.ts"
import type { Reading, Ref } from "../columns/mapping.ts"

/** A column of numbers or times. */
export interface Operand extends Ref {
  /** Its value as it is compared. */
  readonly compared: Fragment
}

interface Zone extends Offsets {
  /** It has been checked. */
  readonly name: string
}

export interface TotalSupport {
  /** Gives a number or its digits. */
  readonly sum: (operand: Operand) => Reading
  /** Gives what the column's own reader takes. */
  readonly findNumber: (end: "MIN" | "MAX", operand: Operand) => Reading
  /** These two give what `readTime` takes. */
  readonly findTime: (end: "MIN" | "MAX", operand: Operand) => Fragment
  readonly findFirstDay: (operand: Operand, unit: Unit, zone: Zone) => Fragment
  readonly lacksZone?: (error: SqlError) => boolean
  /** A time in whole seconds since 1970. Only where the database may not know the zones, and so needs their offsets. */
  readonly toSeconds?: (operand: Operand) => Fragment
}
