// Zooming the page into a thousandth of the volume, and seeing which particles it then holds.
import { until } from "./until.mjs";

/** @import {Browser} from "./browser.mjs" */

/** @type {(browser: Browser) => Promise<void>} */
export const settled = (browser) => until("the page to settle", () => browser.evaluate(`(async () => {
  if (document.body?.dataset.state !== "complete") return false;
  const { viewer } = await import("./main.js");
  return document.body.dataset.state === "complete" && !viewer.picture.isMoving && !viewer.shown.refinement.isStale;
})()`));

/**
 * The points that the page has on show in a cube, in its own frame, in which the step runs from -1 to 1.
 * @param {Browser} browser
 * @param {number[]} centre
 * @param {number} half
 */
export const pointsWithin = async (browser, centre, half) =>
  /** @type {{value: number, position: number[]}[]} */ (await browser.evaluate(`(async () => {
    const { viewer } = await import("./main.js");
    const isInside = (at, axis) => Math.abs(at - ${JSON.stringify(centre)}[axis]) < ${half};
    const found = [];
    for (const { chunk } of viewer.picture.scene.layers) {
      for (let index = 0; index < chunk.count; ++index) {
        if (chunk.position(index).every(isInside)) found.push({ value: chunk.value(index), position: chunk.position(index) });
      }
    }
    return found;
  })()`));

/**
 * Scrolls until a cube with a tenth of the step's side, around the camera's target, just fits the picture.
 * @param {Browser} browser
 * @returns {Promise<number[]>} That target.
 */
export async function zoomIn(browser) {
  const deltaY = Math.log(0.1) / 0.0012;
  await browser.send("Input.dispatchMouseEvent", { type: "mouseWheel", x: 600, y: 300, deltaX: 0, deltaY });
  const camera = `(await import("./main.js")).viewer.picture.camera`;
  await until("the zoom", () => browser.evaluate(`(async () => ${camera}.distance < 1)()`));
  await settled(browser);
  return /** @type {number[]} */ (await browser.evaluate(`(async () => ${camera}.target)()`));
}
