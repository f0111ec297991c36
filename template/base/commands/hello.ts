import { Cli } from "stagecraft/cli"
import * as actions from "../actions/index.ts"

export default [Cli.command(actions.hello, { arguments: ["name"] })]
