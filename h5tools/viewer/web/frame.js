// A step's frame, in which the server sends positions: the centre of the step's bounds is the origin, and
// their longest side runs from -1 to 1. In a plot of columns, every side does.

/** @import {Bounds, Step} from "./server.js" */

const AXES = [0, 1, 2];

export class Frame {
  /**
   * @param {Pick<Step, "positions" | "finite_bounds">} step
   * @param {boolean} [isPlot]
   */
  constructor(step, isPlot = false) {
    this.isPlot = isPlot;
    this.names = step.positions;
    /** @type {Bounds} */
    this.bounds = {
      low: AXES.map((axis) => step.finite_bounds.low[axis] ?? 0),
      high: AXES.map((axis) => step.finite_bounds.high[axis] ?? 0),
    };
    const halves = AXES.map((axis) => this.bounds.high[axis] / 2 - this.bounds.low[axis] / 2);
    this.unit = Math.max(...halves) || 1;
    this.halves = halves.map((half) => (isPlot ? Math.sign(half) : half / this.unit));
  }

  /**
   * @param {Bounds} box In the file's coordinates.
   * @returns {Bounds} Its part within the step's bounds.
   */
  place(box) {
    const { low, high } = this.bounds;
    const corner = (/** @type {number[]} */ given, /** @type {number[]} */ otherwise) =>
      AXES.map((axis) => {
        const inside = Math.min(high[axis], Math.max(low[axis], given[axis] ?? otherwise[axis]));
        return (inside - low[axis]) / this.unit - this.halves[axis];
      });
    return { low: corner(box.low, low), high: corner(box.high, high) };
  }

  /**
   * @param {boolean} toCube
   * @returns {number[]}
   */
  scale(toCube) {
    return this.halves.map((half) => (toCube && half > 0 ? 1 / half : 1));
  }
}
