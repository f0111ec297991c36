import type { ResponseHandler } from "../../core/ResponseHandler.ts"

/** Whether the body is text in a format of the ResponseHandler's own, such as CSV. */
export const isOwnFormat = ({ body, headers }: ResponseHandler.Response): boolean =>
  typeof body === "string" && !/\bjson\b/.test(String(headers["content-type"] ?? "json"))

export const bodyText = (response: ResponseHandler.Response): string | undefined =>
  isOwnFormat(response) ? (response.body as string) : JSON.stringify(response.body)
