/** The child's side of `start`. */

/** Says that it is ready, and then answers each message by the command of that name. */
export const offer = (commands: Readonly<Record<string, () => unknown>>, ready = ""): void => {
  process.on("message", async (name: string) => process.send!((await commands[name]!()) ?? null))
  process.on("disconnect", () => process.exit())
  process.send!(ready)
}

/** Calls a second, for `count` calls with `width` of them in flight. */
export const throughput = async (count: number, width: number, work: () => Promise<unknown>): Promise<number> => {
  const start = performance.now()
  let left = count
  const lane = async (): Promise<void> => {
    while (left-- > 0) await work()
  }
  await Promise.all(Array.from({ length: width }, lane))
  return (count * 1000) / (performance.now() - start)
}
