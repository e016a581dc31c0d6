// Spends the point budget. A quarter goes to an overview of the whole step, which stays. The rest goes to what
// the camera sees, in slices by distance. Each slice is twice as far away as the last, and gets an eighth of
// its density, so that all look equally fine.
import { Stream } from "./stream.js";

/**
 * @import {Picture} from "./picture.js"
 * @import {Step} from "./server.js"
 */

const OVERVIEW = 0.25;

/** @type {(points: number, budget: number) => boolean} */
const hasRoom = (points, budget) => points < 0.995 * budget;

export class Refinement {
  /** @type {Stream[]} Nearest first. While the camera sees most of the step there is one, for all of it. */
  slices = [];
  /** @type {string | null} What the camera saw when those began. */
  sight = null;
  overviewLayers = 0;

  /**
   * @param {Picture} picture
   * @param {Step} step
   * @param {Record<string, string>} query
   * @param {number} budget
   */
  constructor(picture, step, query, budget) {
    this.picture = picture;
    this.budget = budget;
    this.overview = new Stream(query, step.particles, 0);
  }

  /** Whether the camera has moved since, in a way that matters. */
  get isStale() {
    return this.sight !== null && this.sight !== JSON.stringify(this.picture.slices());
  }

  /** The share of the step's matches that are shown, in the nearest slice. */
  get searched() {
    return (this.slices[0] ?? this.overview).searched;
  }

  get isFocused() {
    return this.slices.length > 1;
  }

  /**
   * Yields whenever the picture has changed. The old picture stays up until there is something new.
   * @param {() => void} start Clears the picture for this query.
   * @param {AbortSignal} signal
   * @returns {AsyncGenerator<void>}
   */
  async *run(start, signal) {
    const { overview, picture } = this;
    const share = Math.floor(OVERVIEW * this.budget);
    while (this.overviewLayers === 0 || (!overview.isDone && hasRoom(overview.points, share))) {
      const chunk = await overview.next(share - overview.points, signal);
      if (this.overviewLayers++ === 0) start();
      picture.add(chunk, true);
      yield;
    }
    if (!overview.isDone) yield* this.addDetail(signal);
  }

  /**
   * @param {AbortSignal} signal
   * @returns {AsyncGenerator<void>}
   */
  async *addDetail(signal) {
    const { overview, picture } = this;
    const seen = picture.slices();
    this.sight = JSON.stringify(seen);
    const queries = seen.length === 0 ? [overview.query] : seen.map(({ slabs }) => ({ ...overview.query, slabs }));
    const slices = queries.map((query) => new Stream(query, overview.particles, overview.from));
    const cost = (/** @type {Stream} */ slice) => (slice.isDone ? Infinity : slice.reach * 8 ** slices.indexOf(slice));
    let points = overview.points;
    while (hasRoom(points, this.budget) && slices.some((slice) => !slice.isDone)) {
      const next = slices.reduce((best, slice) => (cost(slice) < cost(best) ? slice : best));
      const chunk = await next.next(this.budget - points, signal);
      if (this.slices !== slices) picture.scene.clear(this.overviewLayers);
      this.slices = slices;
      points += chunk.count;
      picture.densities = seen.map(({ end }, at) => ({ end, count: (overview.points * slices[at].from) / overview.from }));
      if (chunk.count > 0) picture.add(chunk, seen.length === 0);
      if (chunk.count > 0 || slices.every((slice) => slice.isDone)) yield;
    }
  }
}
