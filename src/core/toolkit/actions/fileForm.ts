/** An output whose items can also go out as a file, as those of `Output.csv` can. */
import { attachment } from "../../../shared/http.ts"
import type * as Action from "../../Action.ts"
import { getDefinition } from "../../internal/action/definition.ts"
import type { Outcome } from "../../internal/output/respond.ts"

/** The file's media type, with no parameters. Undefined for any other output. */
export const findFileType = (action: Action.Any): string | undefined =>
  getDefinition(action).streaming?.file?.contentType.replace(/;.*/, "")

/** The outcome with that file in place of its items. Any other outcome stays as it is. */
export const withItemsAsFile = <O extends Outcome>(action: Action.Any, outcome: O): O => {
  const { file, filename } = getDefinition(action).streaming ?? {}
  if (!file || !outcome.items) return outcome
  const own = {
    "content-type": file.contentType,
    "content-disposition": attachment(filename ?? `${action.name}.${file.extension}`),
  }
  return { ...outcome, headers: { ...own, ...outcome.headers }, items: undefined, bytes: file.write(outcome.items) }
}
