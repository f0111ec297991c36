/** What is to be undone after each test file. Helpers are loaded once for many files, so `afterAll` would not do. */
export const cleanUps: Array<() => unknown> = []
