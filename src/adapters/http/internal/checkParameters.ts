/** A path's parameters against the input of its action. */
import { fieldsOf, membersOf } from "../../../core/toolkit/describe.ts"
import { type Route, takesBody } from "../route.ts"
import { parametersOf } from "./path.ts"

/** Throws where a value in the path would reach no field. */
export const checkParameters = ({ methods, path, action }: Route): void => {
  const fields = fieldsOf(action)
  const parameters = parametersOf(path)
  const names = parameters.map(({ name }) => name)
  for (const [index, { name, isRest }] of parameters.entries()) {
    if (names.indexOf(name) < index) throw new TypeError(`The route ${path} has the parameter ${name} twice`)
    if (fields.some((field) => field.name === name)) continue
    if (name !== "*") {
      const written = (isRest ? "*" : ":") + name
      throw new TypeError(`The route ${path} has the parameter ${written}, but ${action.name} has no such input`)
    }
    // A bare * may only catch every path, but a text that nothing else fills was likely meant to get it.
    const meant = fields.find(
      (field) => !names.includes(field.name) && membersOf(field.shape).some(({ kind }) => kind === "text"),
    )
    if (meant && !methods.some(takesBody))
      throw new TypeError(`The route ${path} drops what * matches; name the input for it, as in ${path}${meant.name}`)
  }
}
