// node full_detail.mjs FILE: zooms into a thousandth of the last step, and compares what the page then holds
// there with what h5bat query counts.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { Browser } from "./browser.mjs";
import { pointsWithin, settled, zoomIn } from "./zoom.mjs";

const file = resolve(process.argv[2]);
const scratch = mkdtempSync(join(tmpdir(), "h5bat-"));
process.chdir(scratch);
const browser = new Browser();
const server = spawn("h5bat", ["serve", file, "--json"], { stdio: ["ignore", "pipe", "inherit"] });
await browser.open(JSON.parse(String(await once(server.stdout, "data"))).url, 1400, 860);
await settled(browser);
const start = performance.now();
const centre = await zoomIn(browser);
const seconds = (performance.now() - start) / 1000;
const { bounds, unit } = /** @type {{bounds: {low: number[], high: number[]}, unit: number}} */ (
  await browser.evaluate(`(async () => (await import("./main.js")).viewer.picture.frame)()`));
const box = [-0.1, 0.1].flatMap((side) =>
  centre.map((at, axis) => (bounds.low[axis] + bounds.high[axis]) / 2 + (at + side) * unit));
const expected = Number(execFileSync("h5bat", ["query", file, `--box=${box.join()}`, "--count"]));
const held = (await pointsWithin(browser, centre, 0.1)).length;
console.log(`${held} of ${expected} there, among ${await browser.text("#shown")}, after ${seconds.toFixed(1)} s`);
server.kill();
await browser.close();
rmSync(scratch, { recursive: true, maxRetries: 5 });
process.exitCode = held === expected ? 0 : 1;
