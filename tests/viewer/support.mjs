// The programs that the viewer's tests start, and the truth that they compare with.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";

/** @import {TestContext} from "node:test" */

/** The last step of run.h5, as the fixture wrote it. */
export const truth = readFileSync("truth.csv", "utf8").trim().split("\n").map((line) => {
  const [id, x, y, z, px] = line.split(",").map(Number);
  return { id, x, y, z, px };
});

/**
 * Starts a program that ends with the test, and waits for its first output.
 * @param {TestContext} test
 * @param {string[]} words
 */
export async function start(test, ...words) {
  const child = spawn(words[0], words.slice(1), { stdio: ["pipe", "pipe", "inherit"] });
  test.after(() => child.kill());
  const [output] = await once(child.stdout, "data", { signal: AbortSignal.timeout(60_000) });
  return { child, output: String(output) };
}

/** @type {(test: TestContext, ...files: string[]) => Promise<string>} */
export const serve = async (test, ...files) =>
  JSON.parse((await start(test, "h5bat", "serve", ...files, "--json")).output).url;

/** Two snapshots of two files each, as a shell's glob orders them. They have 2,000 and 2,200 of gas. */
export const series = ["snap_10.0.hdf5", "snap_10.1.hdf5", "snap_9.0.hdf5", "snap_9.1.hdf5"];
