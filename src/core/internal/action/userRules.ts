/** The rules that let no caller through without a user. API docs and contracts go by this mark. */

const NeedsUser = "~stagecraft/NeedsUser"

export const markNeedsUser = <Rule extends object>(rule: Rule): Rule => Object.assign(rule, { [NeedsUser]: true })

export const needsUser = (rule: object): boolean => NeedsUser in rule

/** Beside a service that a rule provides, it tells the compiler that the service depends on the user alone. */
export interface FromUser<Service> {
  readonly "~fromUser": Service
}
