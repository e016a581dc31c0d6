import { setTimeout as sleep } from "node:timers/promises";

/** @type {(what: string, holds: () => Promise<unknown>) => Promise<void>} */
export const until = async (what, holds) => {
  for (const deadline = Date.now() + 60_000; !(await holds()); await sleep(30)) {
    if (Date.now() > deadline) throw new Error(`Timed out waiting for ${what}`);
  }
};
