// The server's answers against brute force, and what it refuses.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { series, serve, truth } from "./support.mjs";

/**
 * Streams the last step, or the last scene, to its end.
 * @param {string} url
 * @param {Record<string, string>} query
 */
async function streamAll(url, query, kind = "step") {
  const { id, particles } = (await (await fetch(`${url}api/${kind}s`)).json())[`${kind}s`].at(-1);
  const points = [];
  const sizes = [];
  for (let from = "0"; Number(from) < particles;) {
    const response = await fetch(`${url}api/points?${new URLSearchParams({ [kind]: id, from, window: "1e12", ...query })}`);
    assert.equal(response.status, 200);
    const bytes = Buffer.from(await response.arrayBuffer());
    for (let at = 0; at < bytes.length; at += 24) {
      points.push({ x: bytes.readFloatLE(at), spread: bytes.readFloatLE(at + 12), value: bytes.readDoubleLE(at + 16) });
    }
    sizes.push(bytes.length / 24);
    from = String(response.headers.get("X-Next"));
  }
  return { points, sizes };
}

/** @type {(values: number[]) => number} */
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

test("windows give each match once, in its place, and never more than the limit", async (t) => {
  const query = { colour: "id", box: "0.2,-inf,-inf,inf,0.9,inf", where: "z < 0.5", limit: "3000" };
  const { points, sizes } = await streamAll(await serve(t, "run.h5"), query);
  const expected = truth.filter(({ x, y, z }) => x >= 0.2 && y < 0.9 && z < 0.5).map(({ id }) => id);
  assert.deepEqual(points.map(({ value }) => value).sort((a, b) => a - b), expected);
  assert.ok(Math.max(...sizes) <= 3000);
  assert.ok(points.every(({ x, value }) => Math.abs(x - (2 * truth[value].x - 1)) < 1e-3));
});

test("slabs divide a plot's points between them, and wrong ones are refused", async (t) => {
  const url = await serve(t, "run.h5");
  const plot = { colour: "id", across: "y", up: "z", limit: "1e9" };
  const below = (await streamAll(url, { ...plot, slabs: "1,1,0,-inf,0.5" })).points;
  const above = (await streamAll(url, { ...plot, slabs: "1,1,0,0.5,inf" })).points;
  assert.equal(new Set([...below, ...above].map(({ value }) => value)).size, truth.length);
  assert.equal(below.length + above.length, truth.length);
  assert.ok(above.every(({ x, value }) => Math.abs(x - (2 * truth[value].y - 1)) < 1e-3));
  assert.ok(above.every(({ value }) => truth[value].y + truth[value].z > 1.249));
  assert.ok(below.every(({ value }) => truth[value].y + truth[value].z < 1.251));
  const step = (await (await fetch(`${url}api/steps`)).json()).steps[0].id;
  for (const [key, wrong] of [["slabs", "1,2"], ["slabs", "1,0,0,2,1"], ["slabs", Array(45).fill(0).join()], ["up", "speed"]]) {
    const query = new URLSearchParams({ ...plot, step, from: "0", window: "9", [key]: wrong });
    assert.equal((await fetch(`${url}api/points?${query}`)).status, 400);
  }
});

for (const file of ["run.h5", "kept.h5"]) {
  test(`the spread is high only where the column varies, in ${file}`, async (t) => {
    const { points } = await streamAll(await serve(t, file), { colour: "px", limit: "1e9" });
    const varying = points.filter(({ value }) => value !== 0.25).map(({ spread }) => spread);
    assert.ok(varying.length > 0 && varying.every((spread) => spread > 0));
    assert.ok(mean(varying) > 1);
    assert.equal(mean(points.filter(({ x }) => x < -0.6).map(({ spread }) => spread)), 0);
  });
}

test("a scene has every species from every file of a snapshot, in one frame", async (t) => {
  const url = await serve(t, ...series);
  /** @type {{path: string, particles: number}[]} */
  const scenes = (await (await fetch(`${url}api/scenes`)).json()).scenes;
  assert.deepEqual(scenes.map(({ path, particles }) => [path, particles]), [["snap_9.0.hdf5", 3000], ["snap_10.0.hdf5", 3300]]);
  const stream = async (/** @type {Record<string, string>} */ query) =>
    (await streamAll(url, { limit: "700", ...query }, "scene")).points;
  const all = await stream({ colour: "(species)" });
  assert.deepEqual([0, 1].map((species) => all.filter(({ value }) => value === species).length), [2200, 1100]);
  assert.ok(all.every(({ x, value }) => Math.abs(x - (value - 0.5)) < 0.51));
  assert.equal((await stream({ colour: "Density" })).filter(({ value }) => Number.isNaN(value)).length, 1100);
  assert.equal((await stream({ colour: "Density", where: "Density < 10" })).length, 20);
  assert.equal((await stream({ colour: "Density", hidden: "0" })).length, 1100);
});

test("nothing is served without the token, and nothing can be sent", async (t) => {
  const url = await serve(t, "run.h5");
  const { origin, pathname } = new URL(url);
  const status = async (/** @type {string} */ address, method = "GET") => (await fetch(address, { method })).status;
  assert.match(pathname, /^\/[0-9a-f]{32}\/$/);
  assert.notEqual(new URL(await serve(t, "run.h5")).pathname, pathname);
  assert.equal(await status(url), 200);
  for (const path of ["/", "/api/steps", "/main.js", `/${"0".repeat(32)}/`]) assert.equal(await status(origin + path), 403);
  for (const method of ["POST", "PUT", "DELETE"]) assert.equal(await status(`${url}api/steps`, method), 405);
  assert.equal(await status(`${url}run.h5`), 404);
  assert.equal(await status(`${url}api/step?step=run.h5`), 400);
});

test("it listens on loopback alone, and shares its port with no other server", async (t) => {
  const { port } = new URL(await serve(t, "run.h5"));
  const hex = Number(port).toString(16).toUpperCase().padStart(4, "0");
  const listeners = readFileSync("/proc/net/tcp", "utf8").matchAll(new RegExp(`(\\w+):${hex} 0+:0000 0A`, "g"));
  assert.deepEqual([...listeners].map((match) => match[1]), ["0100007F"]);
  assert.equal(spawnSync("h5bat", ["serve", "run.h5", "--port", port], { timeout: 30_000 }).status, 1);
});

test("a file with nothing to show is refused at once", () => {
  for (const [file, reason] of [["native.h5", /h5bat convert/], ["missing.h5", /no such file/]]) {
    const { stderr } = spawnSync("h5bat", ["serve", String(file)], { timeout: 30_000 });
    assert.match(String(stderr), new RegExp(reason));
  }
});
