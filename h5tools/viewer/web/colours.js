// From values to colours, and the legend that explains it.
import { find, setText, shortNumber } from "./dom.js";
import { quantile } from "./sample.js";

const RAMP = ["#4338ca", "#2f74e0", "#19b0cf", "#4fd9a0", "#d5e86a", "#fff4c8"];
const TICKS = 5;

/** The place of a value that has no colour: not a number, or not positive on a log scale. */
const NO_PLACE = -1;

/** @returns {HTMLCanvasElement} The ramp, with its high end at the top. */
export function paintRamp() {
  const canvas = find("#legend-ramp", HTMLCanvasElement);
  const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d", { willReadFrequently: true }));
  const gradient = context.createLinearGradient(0, canvas.height, 0, 0);
  RAMP.forEach((colour, index) => gradient.addColorStop(index / (RAMP.length - 1), colour));
  context.fillStyle = gradient;
  context.fillRect(0, 0, canvas.width, canvas.height);
  return canvas;
}

/** It spans the 1st to the 99th percentile, so that a few outliers do not wash out the rest. */
export class ColourScale {
  /**
   * @param {Float64Array} sorted
   * @param {boolean} logarithmic
   */
  constructor(sorted, logarithmic) {
    this.logarithmic = logarithmic;
    const usable = logarithmic ? sorted.filter((value) => value > 0).map(Math.log) : sorted;
    const trim = quantile(usable, 0.01) < quantile(usable, 0.99) ? 0.01 : 0;
    this.low = quantile(usable, trim);
    this.high = quantile(usable, 1 - trim);
  }

  /**
   * @param {number} value
   * @returns {number} From 0 to 1 along the ramp, or NO_PLACE.
   */
  place(value) {
    const mapped = this.logarithmic ? Math.log(value) : value;
    if (!Number.isFinite(mapped)) return NO_PLACE;
    return this.high > this.low ? Math.min(1, Math.max(0, (mapped - this.low) / (this.high - this.low))) : 0.5;
  }

  /** @param {string} name */
  showLegend(name) {
    const unmapped = (/** @type {number} */ mapped) => (this.logarithmic ? Math.exp(mapped) : mapped);
    const ticks = Array.from({ length: Number.isFinite(this.low) ? TICKS : 0 }, (_, index) => {
      const tick = document.createElement("span");
      const value = unmapped(this.low + ((this.high - this.low) * index) / (TICKS - 1));
      tick.textContent = shortNumber(value, unmapped(this.high) - unmapped(this.low));
      return tick;
    });
    setText("#legend-name", this.logarithmic ? `${name}, ${ticks.length ? "log" : "none positive"}` : name);
    find("#legend-ticks", HTMLElement).replaceChildren(...ticks);
  }
}
