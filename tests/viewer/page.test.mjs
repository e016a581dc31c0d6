// The page in headless Chromium: what it says, and what it draws.
import assert from "node:assert/strict";
import { test } from "node:test";
import { Browser } from "./browser.mjs";
import { series, serve, start, truth } from "./support.mjs";
import { until } from "./until.mjs";
import { pointsWithin, settled, zoomIn } from "./zoom.mjs";

const browser = new Browser();

/** @type {(count: number) => Promise<void>} */
const shows = (count) => until(`${count} points`, async () =>
  (await browser.text("#shown")) === `${count.toLocaleString("en")} points` &&
  (await browser.evaluate("document.body.dataset.state")) === "complete");

/** How many pixels of the canvas are drawn, how many of those are vivid, and a hash of them all. */
const look = async () => /** @type {{drawn: number, vivid: number, hash: number}} */ (await browser.evaluate(`(async () => {
  for (const frame of [1, 2]) await new Promise(requestAnimationFrame);
  const canvas = document.querySelector("#scene");
  const gl = canvas.getContext("webgl2");
  const pixels = new Uint8Array(4 * canvas.width * canvas.height);
  gl.readPixels(0, 0, canvas.width, canvas.height, gl.RGBA, gl.UNSIGNED_BYTE, pixels);
  const seen = { drawn: 0, vivid: 0, hash: 0 };
  for (let at = 0; at < pixels.length; at += 4) {
    const [red, green, blue, alpha] = pixels.subarray(at, at + 4);
    seen.drawn += alpha > 0;
    seen.vivid += alpha === 255 && Math.max(red, green, blue) - Math.min(red, green, blue) > 45;
    seen.hash = (Math.imul(seen.hash, 31) + red + green + blue) | 0;
  }
  return seen;
})()`));

const radius = async () => Number(await browser.evaluate("document.querySelector('#scene').dataset.radius"));

/** @type {(type: string, more: object) => Promise<unknown>} */
const mouse = (type, more) => browser.send("Input.dispatchMouseEvent", { type, x: 600, y: 300, ...more });

test("the viewer", async (viewer) => {
  viewer.after(() => browser.close());
  await browser.open(await serve(viewer, "run.h5"));

  await viewer.test("refines to the budget, with radii that shrink", async () => {
    await shows(truth.length);
    assert.equal(await browser.text("#step-name"), "/Step#10");
    const fine = await radius();
    await browser.set("#budget", "10000");
    await shows(10_000);
    assert.ok((await radius()) > 1.3 * fine);
    assert.ok((await look()).vivid > 10_000);
  });

  await viewer.test("orbits, zooms, and comes home", async () => {
    const home = await look();
    await mouse("mousePressed", { button: "left", buttons: 1, clickCount: 1 });
    for (const x of [620, 680]) await mouse("mouseMoved", { x, button: "left", buttons: 1 });
    await mouse("mouseReleased", { button: "left", clickCount: 1 });
    assert.notEqual((await look()).hash, home.hash);
    await mouse("mouseWheel", { deltaX: 0, deltaY: 900 });
    await until("a smaller picture", async () => (await look()).drawn < home.drawn / 2);
    await browser.evaluate("document.querySelector('#home').click()");
    assert.equal((await look()).hash, home.hash);
  });

  await viewer.test("reaches full detail in a thousandth of the volume, within the budget", async () => {
    await browser.set("#colour", "id");
    await settled(browser);
    const target = async () => browser.evaluate(`(async () => (await import("./main.js")).viewer.picture.camera.target)()`);
    const before = await target();
    for (const type of ["mousePressed", "mouseReleased"]) await mouse(type, { button: "left", clickCount: 2 });
    assert.notDeepEqual(await target(), before);
    for (const home of [false, true]) {
      if (home) await browser.evaluate("document.querySelector('#home').click()");
      await settled(browser);
      const centre = /** @type {number[]} */ (await target());
      const coarse = await pointsWithin(browser, centre, 0.1);
      await zoomIn(browser);
      const held = new Set((await pointsWithin(browser, centre, 0.101)).map(({ value }) => value));
      const there = truth.filter(({ x, y, z }) => [x, y, z].every((at, axis) => Math.abs(2 * at - 1 - centre[axis]) < 0.1));
      assert.ok(there.length > 2 * coarse.length && there.every(({ id }) => held.has(id)));
      const all = (await pointsWithin(browser, [0, 0, 0], 2)).map(({ value }) => value);
      assert.ok(all.length <= 10_000 && new Set(all).size === all.length);
      assert.equal(await browser.text("#share"), "every match nearby");
    }
    await browser.evaluate("document.querySelector('#home').click()");
    await settled(browser);
    await shows(10_000);
    assert.equal(await browser.text("#share"), "a 17% sample");
  });

  await viewer.test("plots any column against any other, and refines that too", async () => {
    await browser.set("#up", "px");
    await settled(browser);
    assert.deepEqual((await browser.text("#axes")).match(/[a-z]+/g), ["x", "px"]);
    const points = await pointsWithin(browser, [0, 0, 0], 2);
    assert.equal(points.length, 10_000);
    const isInPlace = (/** @type {{value: number, position: number[]}} */ { value, position }) =>
      [2 * truth[value].x - 1, 2 * truth[value].px - 1, 0].every((at, axis) => Math.abs(at - position[axis]) < 2e-3);
    assert.ok(points.every(isInPlace));
    const line = await look();
    assert.ok(line.vivid > 5000);

    await browser.set("#up", "y");
    await browser.set("#up-log", true);
    await settled(browser);
    const [least, most] = [Math.min, Math.max].map((end) => Math.log10(truth.reduce((so, { y }) => end(so, y), 0.5)));
    const height = (/** @type {number} */ y) => (2 * (Math.log10(y) - least)) / (most - least) - 1;
    const logged = await pointsWithin(browser, [0, 0, 0], 2);
    assert.ok(logged.length > 0 && logged.every(({ value, position }) => Math.abs(height(truth[value].y) - position[1]) < 1e-5));
    await zoomIn(browser);
    const there = truth.filter(({ x, y }) => Math.abs(2 * x - 1) < 0.09 && Math.abs(height(y)) < 0.09);
    const held = new Set((await pointsWithin(browser, [0, 0, 0], 0.1)).map(({ value }) => value));
    assert.ok(there.length > 10 && there.every(({ id }) => held.has(id)));

    await browser.set("#up", "id");
    await until("the reason", async () => (await browser.text("#problem")).includes("id is not always positive"));
    await browser.evaluate("document.querySelector('#positions').click()");
    await settled(browser);
    assert.equal(await browser.text("#axes"), "xyz");
  });

  await viewer.test("outlines subfiles, and highlights variance", async () => {
    await browser.set("#colour", "px");
    await until("the legend", async () => (await browser.text("#legend-name")) === "px");
    await settled(browser);
    const plain = await look();
    await browser.set("#outlines", true);
    assert.ok((await look()).drawn > plain.drawn + 200);
    await browser.set("#variance", true);
    const { vivid } = await look();
    assert.ok(vivid > 500 && vivid < plain.vivid / 2);
  });

  await viewer.test("has a legend that spans the column, on either scale", async () => {
    const middle = async () => Number(await browser.text("#legend-ticks :nth-child(3)"));
    await browser.set("#colour", "y");
    await until("the legend", async () => (await browser.text("#legend-name")) === "y");
    assert.ok(Math.abs((await middle()) - 0.5) < 0.02);
    await browser.set("#log", true);
    assert.ok(Math.abs((await middle()) - 0.1) < 0.03);
  });

  await viewer.test("filters on the server, and explains a mistake", async () => {
    await browser.set("#where", "z < 0.1");
    await shows(truth.filter(({ z }) => z < 0.1).length);
    await browser.set(".interval input", "0.5");
    const [low, high] = [Math.min, Math.max].map((end) => truth.reduce((so, { x }) => end(so, x), 0.5));
    await shows(truth.filter(({ x, z }) => z < 0.1 && x >= low + (high - low) * 0.5).length);
    await browser.set("#where", "speed > 1");
    await until("the reason", async () => (await browser.text("#problem")).includes('no column "speed"'));
    await browser.evaluate("document.querySelector('#clear').click()");
    await browser.set("#step", "1");
    await shows(700);
  });

  await viewer.test("shows names from a file as text", async (t) => {
    const name = "<img src=x onerror=alert(1)>";
    await browser.open(await serve(t, "odd.h5"));
    await shows(1000);
    await browser.set("#colour", name);
    await until("the legend", async () => (await browser.text("#legend-name")) === name);
    assert.equal(await browser.evaluate("document.images.length"), 1);
  });

  await viewer.test("shows species together, and plays a series of files", async (t) => {
    await browser.open(await serve(t, ...series));
    await shows(3300);
    assert.equal(await browser.text("#step-place"), "2 of 2");
    await browser.evaluate("document.querySelector('#species input').click()");
    await shows(1100);
    await browser.set("#step", "0");
    await shows(1000);
    assert.equal(await browser.text("#step-name"), "snap_9.0.hdf5");
  });

  await viewer.test("follows a running job", async (t) => {
    const job = (await start(t, "h5bat", "run", "--", "tools_fixture", "live", "live.h5")).child;
    await browser.open(await serve(t, "live.h5"));
    await until("the notice", async () => (await browser.text("#notice")).startsWith("Waiting"));
    for (const count of [800, 900]) {
      job.stdin.write(`${count}\n`);
      await shows(count);
    }
    assert.equal(await browser.text("#step-place"), "2 of 2");
  });

  assert.deepEqual(browser.errors, []);
});
