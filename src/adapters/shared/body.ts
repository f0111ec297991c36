import type { Response } from "../../core/internal/output/response.ts"

/** Whether the body is text in a format of the ResponseHandler's own, such as CSV. */
export const isOwnFormat = ({ body, headers }: Response): boolean =>
  typeof body === "string" && !/\bjson\b/.test(String(headers["content-type"] ?? "json"))

export const bodyText = (response: Response): string | undefined =>
  isOwnFormat(response) ? (response.body as string) : JSON.stringify(response.body)
