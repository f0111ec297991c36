import type { Capabilities } from "../capabilities.ts"

export const capabilities: Capabilities = {
  isLocal: false,
  hasRowLocks: true,
  hasReturning: true,
  hasWritableWith: true,
  hasPartialIndexes: true,
  hasInlineIndexes: false,
  hasCaseInNames: true,
  hasFineClock: true,
  canInterruptLockWait: true,
  mayEndTransactionEarly: false,
  mayMisplanPrepared: false,
  takesNullAsConstant: false,

  quoteMark: '"',
  keyType: "TEXT",
  textType: "TEXT",
  wholeType: "BIGINT",
  wholeDivision: "/",
  now: "CAST(date_part('epoch', statement_timestamp()) * 1000000 AS BIGINT)",
  millisUntil: (time) => `date_part('epoch', CAST(${time} AS timestamptz) - statement_timestamp()) * 1000`,
  concat: (first, second) => `${first} || ${second}`,
  forceIndex: () => "",
  deleteByKey: (table) => `DELETE FROM ${table}`,
  withCheck: (type, condition) => `${type} CHECK (${condition})`,
  orUpdate: (key) => `ON CONFLICT (${key}) DO UPDATE SET`,
  orKeep: (key) => `ON CONFLICT (${key}) DO NOTHING`,
  insertIfNew: (sql, into) => sql`INSERT INTO ${into} ON CONFLICT DO NOTHING`,
  // By pg_class, not to_regclass, whose cache may not know yet what the lock's last holder has made.
  findPart: (sql, { table, column, index }) => {
    const relation = sql`pg_class c WHERE c.relname = ${index ?? table} AND pg_table_is_visible(c.oid)`
    return column === undefined
      ? sql`SELECT 1 FROM ${relation}`
      : sql`SELECT 1 FROM pg_attribute a, ${relation} AND a.attrelid = c.oid AND a.attname = ${column}`
  },
}
