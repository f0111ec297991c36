import type { Capabilities } from "../capabilities.ts"

export const capabilities: Capabilities = {
  isLocal: true,
  hasRowLocks: false,
  hasReturning: true,
  hasWritableWith: false,
  hasPartialIndexes: true,
  hasInlineIndexes: false,
  hasCaseInNames: false,
  hasFineClock: false,
  canInterruptLockWait: false,
  mayEndTransactionEarly: false,
  mayMisplanPrepared: false,
  takesNullAsConstant: false,

  quoteMark: '"',
  keyType: "TEXT",
  textType: "TEXT",
  wholeType: "BIGINT",
  wholeDivision: "/",
  now: "CAST(ROUND((julianday('now') - 2440587.5) * 86400000) AS INTEGER) * 1000",
  millisUntil: (time) => `(julianday(${time}) - julianday('now')) * 86400000`,
  concat: (first, second) => `${first} || ${second}`,
  forceIndex: () => "",
  deleteByKey: (table) => `DELETE FROM ${table}`,
  withCheck: (type, condition) => `${type} CHECK (${condition})`,
  orUpdate: (key) => `ON CONFLICT (${key}) DO UPDATE SET`,
  orKeep: (key) => `ON CONFLICT (${key}) DO NOTHING`,
  insertIfNew: (sql, into) => sql`INSERT INTO ${into} ON CONFLICT DO NOTHING`,
  findPart: (sql, { table, column, index }) =>
    column === undefined
      ? sql`SELECT 1 FROM sqlite_master WHERE name = ${index ?? table}`
      : sql`SELECT 1 FROM pragma_table_info(${table}) WHERE name = ${column}`,
}
