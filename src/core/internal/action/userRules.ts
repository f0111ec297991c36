/** The rules that let no caller through without a user. API docs and contracts go by this mark. */

const NeedsUser = "~stagecraft/NeedsUser"

export const markNeedsUser = <Rule extends object>(rule: Rule): Rule => Object.assign(rule, { [NeedsUser]: true })

export const needsUser = (rule: object): boolean => NeedsUser in rule
