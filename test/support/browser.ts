import { chromium } from "playwright-core"
import { onTestFinished } from "vitest"
import { services } from "./services.ts"

/** A page in headless Chromium that lasts as long as the test. */
export const newPage = async () => {
  const args = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
  ]
  const browser = await chromium.launch({ executablePath: services.chromium!, args })
  onTestFinished(() => browser.close())
  return browser.newPage({ viewport: { width: 1000, height: 900 } })
}
