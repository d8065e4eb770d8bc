/** For `vi.waitFor` and `vi.waitUntil`, which give up after one second by default. The limit only ends a hang. */
export const WAIT = { timeout: 900_000, interval: 50 };
