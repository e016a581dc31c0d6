// node first_picture.mjs FILE: times the viewer, from opening its address to pixels. Each run has a new server.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { loadavg, tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Browser } from "./browser.mjs";

const RUNS = 5;

// Reading a pixel waits until the drawing has really been done.
const STOPWATCH = `new MutationObserver(() => {
  const drawn = () => {
    const gl = document.querySelector("#scene").getContext("webgl2");
    gl.readPixels(0, 0, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, new Uint8Array(4));
    return Math.round(performance.now());
  };
  if (document.querySelector("#shown")?.textContent) window.first ??= drawn();
  if (["complete", "stopped"].includes(document.body?.dataset.state)) window.last ??= drawn();
}).observe(document, { subtree: true, childList: true, attributes: true })`;

const file = resolve(process.argv[2]);
const scratch = mkdtempSync(join(tmpdir(), "h5bat-"));
process.chdir(scratch);
const browser = new Browser();
await browser.open("about:blank");
await browser.send("Page.enable");
await browser.send("Page.addScriptToEvaluateOnNewDocument", { source: STOPWATCH });
for (let run = 0; run < RUNS; ++run) {
  await browser.open("about:blank");
  await sleep(2000);
  const server = spawn("h5bat", ["serve", file, "--json"], { stdio: ["ignore", "pipe", "inherit"] });
  await browser.open(JSON.parse(String(await once(server.stdout, "data"))).url, 1400, 860);
  while (!(await browser.evaluate("window.last"))) await sleep(500);
  const [first, last] = [await browser.evaluate("window.first"), await browser.evaluate("window.last")];
  console.log(`first picture ${first} ms, ${await browser.text("#shown")} ${last} ms, load average ${loadavg()[0]}`);
  server.kill();
}
await browser.close();
rmSync(scratch, { recursive: true, maxRetries: 5 });
