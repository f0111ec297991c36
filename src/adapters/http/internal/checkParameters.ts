/** A path's parameters against the input of its action. */
import { listFields, listMembers } from "../../../core/toolkit/actions/describe.ts"
import { joinPaths, type Route, takesBody } from "../route.ts"
import { listParameters } from "./path.ts"

/** Throws where a value in the path would reach no field. */
export const checkParameters = ({ methods, path, action }: Route, prefix: string): void => {
  const fields = listFields(action)
  const parameters = listParameters(path)
  const names = parameters.map(({ name }) => name)
  for (const [index, { name, isRest }] of parameters.entries()) {
    if (names.indexOf(name) < index) throw new TypeError(`The route ${path} has the parameter ${name} twice`)
    if (fields.some((field) => field.name === name)) continue
    if (name !== "*") {
      const written = (isRest ? "*" : ":") + name
      throw new TypeError(`The route ${path} has the parameter ${written}, but ${action.name} has no such input`)
    }
    if (path === joinPaths(prefix, "/*")) continue
    // Below a path of its own, a bare * was likely meant to fill a text that nothing else does.
    const meant = fields.find(
      (field) => !names.includes(field.name) && listMembers(field.shape).some(({ kind }) => kind === "text"),
    )
    if (meant && !methods.some(takesBody))
      throw new TypeError(`The route ${path} drops what * matches; name the input for it, as in ${path}${meant.name}`)
  }
}
