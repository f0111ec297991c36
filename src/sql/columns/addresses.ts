/** Whether a server would take a text for a network address. Given one that it would not, it fails the whole query. */

export const isIpv4 = (text: string): boolean =>
  /^\d{1,3}(\.\d{1,3}){3}$/.test(text) && text.split(".").every((part) => Number(part) < 256)

export const isIpv6 = (text: string): boolean => /^[\da-f:.]+$/i.test(text) && URL.canParse(`http://[${text}]`)

/** An address, with or without the length of its network's prefix. */
export const isNetwork = (text: string): boolean => {
  const [, address = "", length = "0"] = /^([^/]+)(?:\/(0|[1-9]\d*))?$/.exec(text) ?? []
  return isIpv4(address) ? Number(length) <= 32 : isIpv6(address) && Number(length) <= 128
}

/** The digits of a MAC address, however they are grouped. */
export const toMacDigits = (text: unknown): string => String(text).replace(/[:.-]/g, "")
