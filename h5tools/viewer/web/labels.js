// The names of the axes, and in a plot the values along them.
import { find, shortNumber } from "./dom.js";

/**
 * @import {Camera} from "./camera.js"
 * @import {Frame} from "./frame.js"
 */

/** For each axis, the edge of the bounds that is labelled. */
const EDGES = [[0, -1, -1], [1, 0, -1], [-1, -1, 0]];

/** @type {(low: number, high: number) => number[]} Round values between the two. */
const ticksBetween = (low, high) => {
  const least = high / 6 - low / 6;
  const decade = 10 ** Math.floor(Math.log10(least));
  const step = decade * ([1, 2, 5].find((factor) => factor * decade >= least) ?? 10);
  const first = Math.ceil(low / step);
  return least > 0 ? [0, 1, 2, 3, 4, 5, 6].map((index) => (first + index) * step).filter((tick) => tick <= high) : [low];
};

/**
 * @param {Frame} frame
 * @param {number[]} halves Half of each side of its bounds, as they are drawn.
 * @param {Camera} camera
 */
export function labelAxes(frame, halves, camera) {
  const labels = frame.names.flatMap((name, axis) => {
    const label = (/** @type {string} */ text, /** @type {number} */ along, /** @type {number} */ gap) => {
      const spot = camera.project(EDGES[axis].map((side, other) => (other === axis ? along : side * (halves[other] + gap))));
      const span = Object.assign(document.createElement("span"), { textContent: text });
      if (spot) Object.assign(span.style, { left: `${spot[0]}px`, top: `${spot[1]}px` });
      return spot ? [span] : [];
    };
    if (!frame.isPlot) return label(name, 0, 0.06);
    const [low, high] = [frame.bounds.low[axis], frame.bounds.high[axis]];
    const gap = axis === 0 ? 0.05 : 0.12;
    const ticks = ticksBetween(low, high).flatMap((tick) =>
      label(shortNumber(tick, high - low), high > low ? (2 * (tick - low)) / (high - low) - 1 : 0, gap));
    return [...label(name, 0, 2.6 * gap), ...ticks];
  });
  find("#axes", HTMLElement).replaceChildren(...labels);
}
