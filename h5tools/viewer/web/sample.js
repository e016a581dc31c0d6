// What the display needs to know about the particles, estimated from the first few thousand.

/** @import {Chunk} from "./stream.js" */

const SAMPLE_SIZE = 20_000;
const GRID = 24;

/** @type {(sorted: ArrayLike<number>, share: number) => number} */
export const quantile = (sorted, share) => sorted[Math.round(share * (sorted.length - 1))];

export class Sample {
  /** @param {Chunk[]} chunks */
  constructor(chunks) {
    /** @type {number[][]} */
    this.positions = [];
    const values = [];
    const spreads = [];
    for (const chunk of chunks) {
      // A chunk is in spatial order, so its start alone would be one corner of the step.
      const stride = Math.ceil(chunk.count / SAMPLE_SIZE);
      for (let index = 0; index < chunk.count; index += stride) {
        this.positions.push(chunk.position(index));
        values.push(chunk.value(index));
        spreads.push(chunk.spread(index));
      }
    }
    this.values = new Float64Array(values.filter(Number.isFinite)).sort();
    this.spreads = new Float32Array(spreads).sort();
  }

  get isLargeEnough() {
    return this.positions.length >= SAMPLE_SIZE / 4;
  }

  /** The spread that the most varied tenth of the particles reach. */
  get highSpread() {
    return Math.max(quantile(this.spreads, 0.9) || 0, 1e-30);
  }

  /**
   * The volume that the particles occupy once each axis is scaled, by counting cells of a grid.
   * @param {number[]} scale
   * @returns {number}
   */
  volume(scale) {
    const cellOf = (/** @type {number[]} */ position) =>
      position.reduce((cell, at, axis) => cell * (GRID + 1) + Math.floor((at * scale[axis] + 1) * (GRID / 2)), 0);
    return new Set(this.positions.map(cellOf)).size * (2 / GRID) ** 3;
  }
}
