// Progressive reading. A step's particles are in one sampling order, and every start of that order is an
// even sample. So each window of it adds detail to what came before.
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
  position = (index) => [this.floats[6 * index], this.floats[6 * index + 1], this.floats[6 * index + 2]];

  /** @type {(index: number) => number} */
  spread = (index) => this.floats[6 * index + 3];

  /** @type {(index: number) => number} */
  value = (index) => this.doubles[3 * index + 2];
}

/** The matches of one query, from some place in the sampling order on. */
export class Stream {
  points = 0;

  /**
   * @param {Record<string, string>} query What to draw, and which particles.
   * @param {number} particles In the step.
   * @param {number} from
   */
  constructor(query, particles, from) {
    this.query = query;
    this.particles = particles;
    this.start = from;
    this.from = from;
  }

  get isDone() {
    return this.from >= this.particles;
  }

  /** The share of the step that has been searched. */
  get searched() {
    return this.isDone ? 1 : this.from / this.particles;
  }

  /** The place that the next chunk can reach. */
  get reach() {
    return Math.min(this.particles, Math.max(FIRST_CHUNK, 4 * this.from));
  }

  /**
   * Nothing changes if it is aborted.
   * @param {number} most Points.
   * @param {AbortSignal} signal
   * @returns {Promise<Chunk>}
   */
  async next(most, signal) {
    const limit = Math.min(LARGEST_CHUNK, most);
    const enough = this.points === 0 ? Infinity : Math.ceil((limit * (this.from - this.start)) / this.points);
    const range = { from: String(this.from), window: String(Math.min(this.reach - this.from, enough)), limit: String(limit) };
    const response = await ask("points", { ...this.query, ...range }, signal);
    const chunk = new Chunk(await response.arrayBuffer());
    signal.throwIfAborted();
    this.from = Number(response.headers.get("X-Next"));
    this.points += chunk.count;
    return chunk;
  }
}
