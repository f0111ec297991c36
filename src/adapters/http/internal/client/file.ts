/** The file in a response, for the client. */
import type { HttpClientResponse } from "effect/http/HttpClientResponse"

export const isAttachment = ({ headers }: Pick<HttpClientResponse, "headers">): boolean =>
  headers["content-disposition"]?.startsWith("attachment") ?? false

/** An action may mark its own result as an attachment, but only a `Reply.download` takes ranges. */
export const isDownload = (response: Pick<HttpClientResponse, "headers">): boolean =>
  isAttachment(response) && response.headers["accept-ranges"] === "bytes"

export const readDownload = ({ headers }: HttpClientResponse, bytes: ArrayBuffer): File => {
  const [, plain = "", encoded] =
    /filename="([^"]*)"(?:; filename\*=UTF-8''(\S+))?/.exec(headers["content-disposition"] ?? "") ?? []
  return new File([bytes], encoded === undefined ? plain : decodeURIComponent(encoded), {
    type: headers["content-type"] ?? "",
  })
}
