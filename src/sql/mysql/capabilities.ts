import type { Capabilities } from "../capabilities.ts"

/** What both MySQL and MariaDB can do. */
export const capabilities: Capabilities = {
  isLocal: false,
  hasRowLocks: true,
  hasReturning: false,
  hasWritableWith: false,
  hasPartialIndexes: false,
  hasInlineIndexes: true,
  hasCaseInNames: false,
  hasFineClock: true,
  canInterruptLockWait: false,
  mayEndTransactionEarly: true,
  mayMisplanPrepared: true,
  takesNullAsConstant: true,

  quoteMark: "`",
  // The defaults would compare keys without regard to case, and cut text at 64 KB.
  keyType: "VARCHAR(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin",
  textType: "LONGTEXT CHARACTER SET utf8mb4",
  wholeType: "SIGNED",
  wholeDivision: "DIV",
  now: "TIMESTAMPDIFF(MICROSECOND, '1970-01-01 00:00:00', UTC_TIMESTAMP(6))",
  millisUntil: (time) => `TIMESTAMPDIFF(MICROSECOND, NOW(6), ${time}) / 1000`,
  concat: (first, second) => `CONCAT(${first}, ${second})`,
  forceIndex: (index) => ` FORCE INDEX (${index})`,
  // Only this form takes an index. Left alone, it may scan the table, and lock every row and gap.
  deleteByKey: (table) => `DELETE ${table} FROM ${table} FORCE INDEX (PRIMARY)`,
  // A column's own check may name no other column.
  withCheck: (type, condition) => `${type}, ADD CHECK (${condition})`,
  orUpdate: () => "ON DUPLICATE KEY UPDATE",
  orKeep: (key) => `ON DUPLICATE KEY UPDATE ${key} = ${key}`,
  insertIfNew: (sql, into) => sql`INSERT IGNORE INTO ${into}`,
  findPart: (sql, { table, column, index }) => {
    const inTable = sql`table_schema = DATABASE() AND table_name = ${table}`
    return index === undefined
      ? sql`SELECT 1 FROM information_schema.columns WHERE ${inTable} AND column_name LIKE ${column ?? "%"}`
      : sql`SELECT 1 FROM information_schema.statistics WHERE ${inTable} AND index_name = ${index}`
  },
}
