/** Following the SQL transaction that the running code is in, if it is in one. */
export { afterCommit, inTransaction, joinsTransaction } from "../internal/call/transaction.ts"
