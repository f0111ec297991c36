/** Runs actions from a shell. */
declare module "./Cli.ts" {}

export { type Command, command, type CommandOptions } from "./command.ts"
export { run, type RunOptions } from "./run.ts"
