/** Actions from a shell. */
export { type Command, command, type CommandOptions } from "./command.ts"
export { run, type RunOptions } from "./run.ts"
