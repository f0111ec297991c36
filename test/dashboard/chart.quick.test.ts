import { expect, test } from "vitest"
import { record } from "../../src/adapters/http/internal/dashboard/browser/chart.js"

test("a long history stays small, covers the whole time evenly, and keeps its gaps", () => {
  const history: Parameters<typeof record>[0] = []
  for (let at = 0; at <= 6000; at++) record(history, { at, afterGap: at === 1001, waiting: 0, running: 0, failed: 0 })
  expect([history.length, history[0]!.at, history.at(-1)!.at]).toEqual([300, 0, 6000])
  expect(Math.max(...history.slice(1).map(({ at }, index) => at - history[index]!.at))).toBeLessThan(60)
  expect(history.filter(({ afterGap }) => afterGap)).toEqual([history.find(({ at }) => at >= 1001)])
})
