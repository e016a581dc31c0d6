// Progressive reading. A step's particles are in one sampling order, and every start of that order is an
// even sample. So each window of it adds detail to what came before, and nothing is sent twice.
import { ask } from "./server.js";

const FIRST_CHUNK = 30_000;
const LARGEST_CHUNK = 500_000;

export const RECORD_BYTES = 24;

/** Particles as points.hpp's PointRecord lays them out. */
export class Chunk {
  /** @param {ArrayBuffer} bytes */
  constructor(bytes) {
    this.count = bytes.byteLength / RECORD_BYTES;
    this.floats = new Float32Array(bytes);
    this.doubles = new Float64Array(bytes);
  }

  /** @type {(index: number) => number[]} */
  position = (index) => [...this.floats.subarray(6 * index, 6 * index + 3)];

  /** @type {(index: number) => number} */
  spread = (index) => this.floats[6 * index + 3];

  /** @type {(index: number) => number} */
  value = (index) => this.doubles[3 * index + 2];
}

/**
 * Yields larger and larger chunks, until the budget is spent or the step ends.
 * @param {Record<string, string>} query The scene, colour, box, where and hidden species.
 * @param {number} particles In the step.
 * @param {number} budget
 * @param {AbortSignal} signal
 * @returns {AsyncGenerator<{chunk: Chunk, searched: number}>} `searched` is the share of the step so far.
 */
export async function* refine(query, particles, budget, signal) {
  let from = 0;
  let points = 0;
  let size = FIRST_CHUNK;
  do {
    const limit = Math.min(size, budget - points);
    const placesPerMatch = Math.max(1, from / Math.max(1, points));
    const span = Math.min(particles, Math.ceil(limit * placesPerMatch));
    const range = { from: String(from), window: String(span), limit: String(limit) };
    const response = await ask("points", { ...query, ...range }, signal);
    const chunk = new Chunk(await response.arrayBuffer());
    signal.throwIfAborted();
    from = Number(response.headers.get("X-Next"));
    points += chunk.count;
    size = Math.min(4 * size, LARGEST_CHUNK);
    yield { chunk, searched: particles === 0 ? 1 : from / particles };
  } while (from < particles && points < 0.995 * budget);
}
