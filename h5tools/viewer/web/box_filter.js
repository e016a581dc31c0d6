// A pair of sliders for each axis. The box is kept in the file's coordinates, so it stays put from step to step.
import { find, shortNumber } from "./dom.js";

/**
 * @import {Frame} from "./frame.js"
 * @import {Bounds} from "./server.js"
 */

/** @type {() => Bounds} */
const everywhere = () => ({ low: Array(3).fill(-Infinity), high: Array(3).fill(Infinity) });

export class BoxFilter {
  box = everywhere();

  /**
   * @param {() => void} onDrag
   * @param {() => void} onRelease
   */
  constructor(onDrag, onRelease) {
    this.element = find("#box", HTMLElement);
    this.element.addEventListener("input", onDrag);
    this.element.addEventListener("change", onRelease);
  }

  /** The server's `box` parameter. */
  get text() {
    const corners = [...this.box.low, ...this.box.high];
    return corners.some(Number.isFinite) ? corners.join().replaceAll("Infinity", "inf") : "";
  }

  clear() {
    this.box = everywhere();
  }

  /** @param {Frame} frame */
  show(frame) {
    this.element.replaceChildren(...frame.names.map((_, axis) => this.interval(frame, axis)));
  }

  /** @type {(frame: Frame, axis: number) => DocumentFragment} */
  interval = (frame, axis) => {
    const row = document.importNode(find("#interval", HTMLTemplateElement).content, true);
    const [track, readout] = [".interval div", "output"].map((selector) => find(selector, HTMLElement, row));
    const sliders = [...row.querySelectorAll("input")];
    const start = frame.bounds.low[axis];
    const span = frame.bounds.high[axis] - start;
    const valueOf = (/** @type {HTMLInputElement} */ slider) => start + span * slider.valueAsNumber;
    const describe = () => {
      track.style.setProperty("--low", `${100 * sliders[0].valueAsNumber}%`);
      track.style.setProperty("--high", `${100 * sliders[1].valueAsNumber}%`);
      readout.textContent = sliders.map((slider) => shortNumber(valueOf(slider), span)).join(" to ");
    };
    find("b", HTMLElement, row).textContent = frame.names[axis];
    sliders.forEach((slider, end) => {
      const corner = end === 0 ? "low" : "high";
      const inwards = end === 0 ? 1 : -1;
      slider.ariaLabel = `${corner} end of ${frame.names[axis]}`;
      slider.disabled = !(span > 0);
      if (span > 0) slider.valueAsNumber = Math.min(1, Math.max(0, (this.box[corner][axis] - start) / span));
      slider.addEventListener("input", () => {
        const limit = sliders[1 - end].valueAsNumber - inwards * Number(slider.step);
        if (inwards * (slider.valueAsNumber - limit) > 0) slider.valueAsNumber = limit;
        // At its end a slider is open, since a box is half-open and would lose the outermost particle.
        this.box[corner][axis] = slider.valueAsNumber === end ? -inwards * Infinity : valueOf(slider);
        describe();
      });
    });
    describe();
    return row;
  };
}
