// Drives headless Chromium over its debugging pipe, which needs no package and opens no port.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync } from "node:fs";
import { resolve } from "node:path";

/** @import {Readable, Writable} from "node:stream" */

/**
 * The parts of the protocol's results that are used here.
 * @typedef {object} Result
 * @property {string} targetId
 * @property {string} sessionId
 * @property {string} data
 * @property {{value: unknown}} result
 * @property {object} [exceptionDetails]
 */

const FLAGS = [
  "--headless", "--remote-debugging-pipe", "--use-angle=swiftshader", "--enable-unsafe-swiftshader",
  "--no-first-run", "--disable-quic", "--disable-background-networking", "--disable-component-update",
  "--disable-sync", "--disable-dev-shm-usage", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
  ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
];

export class Browser {
  /** @type {((message: {result: Result, error?: object}) => void)[]} */
  waiting = [];
  /** @type {string[]} Uncaught exceptions of the page. */
  errors = [];
  /** @type {string | undefined} */
  sessionId = undefined;

  constructor() {
    const flags = [...FLAGS, `--user-data-dir=${resolve(mkdtempSync("profile-"))}`];
    const program = process.env.H5BAT_CHROMIUM ?? "chromium";
    this.child = spawn(program, flags, { stdio: ["ignore", "ignore", "ignore", "pipe", "pipe"] });
    let unfinished = "";
    /** @type {Readable} */ (this.child.stdio[4]).setEncoding("utf8").on("data", (text) => {
      const messages = (unfinished + text).split("\0");
      unfinished = messages.pop() ?? "";
      for (const message of messages.map((one) => JSON.parse(one))) {
        if (message.method === "Runtime.exceptionThrown") this.errors.push(JSON.stringify(message.params));
        this.waiting[message.id]?.(message);
      }
    });
  }

  /**
   * @param {string} method
   * @param {object} [params]
   * @returns {Promise<Result>}
   */
  send(method, params = {}) {
    return new Promise((accept, reject) => {
      const request = JSON.stringify({ id: this.waiting.length, method, params, sessionId: this.sessionId });
      this.waiting.push(({ result, error }) => (error ? reject(new Error(JSON.stringify(error))) : accept(result)));
      /** @type {Writable} */ (this.child.stdio[3]).write(`${request}\0`);
    });
  }

  /** @type {(url: string, width?: number, height?: number) => Promise<void>} */
  open = async (url, width = 900, height = 640) => {
    if (!this.sessionId) {
      const { targetId } = await this.send("Target.createTarget", { url: "about:blank" });
      this.sessionId = (await this.send("Target.attachToTarget", { targetId, flatten: true })).sessionId;
      await this.send("Runtime.enable");
    }
    await this.send("Emulation.setDeviceMetricsOverride", { width, height, deviceScaleFactor: 1, mobile: false });
    await this.send("Page.navigate", { url });
  };

  /** @type {(expression: string) => Promise<unknown>} */
  evaluate = async (expression) => {
    const reply = await this.send("Runtime.evaluate", { expression, returnByValue: true, awaitPromise: true });
    if (reply.exceptionDetails) throw new Error(JSON.stringify(reply.exceptionDetails));
    return reply.result.value;
  };

  /** @type {(selector: string) => Promise<string>} */
  text = async (selector) => String(await this.evaluate(`document.querySelector(${JSON.stringify(selector)})?.textContent`));

  /** @type {(selector: string, value: string | boolean) => Promise<unknown>} */
  set = (selector, value) => this.evaluate(`{
    const control = document.querySelector(${JSON.stringify(selector)});
    control.${typeof value === "boolean" ? "checked" : "value"} = ${JSON.stringify(value)};
    for (const type of ["input", "change"]) control.dispatchEvent(new Event(type, { bubbles: true }));
  }`);

  async close() {
    this.sessionId = undefined;
    this.send("Browser.close");
    await once(this.child, "exit");
  }
}
