/** Following the SQL transaction that the running code is in, if it is in one. */
export { afterCommit, clientInTransaction, inTransaction } from "../internal/call/transaction.ts"
