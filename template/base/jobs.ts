import * as actions from "./actions/index.ts"

/** The actions that the worker runs. */
export const jobs = [actions.hello]
