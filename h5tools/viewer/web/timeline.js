// The step slider. It asks for the list of steps again and again, to pick up those that a job commits.
import { find, setText } from "./dom.js";
import { fetchScenes } from "./server.js";

/** @import {StepEntry} from "./server.js" */

const POLL_MS = 1500;
const PLAY_MS = 700;

export class Timeline {
  /** @type {StepEntry[]} */
  steps = [];
  slider = find("#step", HTMLInputElement);
  play = find("#play", HTMLButtonElement);

  /** The step on show has been drawn, so playing may move on. */
  isDrawn = false;

  /**
   * @param {() => void} onStep Called when another step is chosen, or the chosen one is committed again.
   * @param {(notice: string) => void} onNotice
   */
  constructor(onStep, onNotice) {
    this.onStep = onStep;
    this.onNotice = onNotice;
    this.slider.addEventListener("input", () => this.choose(this.slider.valueAsNumber));
    this.play.addEventListener("click", () => {
      this.play.ariaPressed = String(this.play.ariaPressed !== "true");
    });
    setInterval(() => {
      if (this.play.ariaPressed !== "true" || !this.isDrawn || this.steps.length < 2) return;
      this.choose((this.slider.valueAsNumber + 1) % this.steps.length);
    }, PLAY_MS);
  }

  /** @returns {StepEntry | undefined} */
  get current() {
    return this.steps[this.slider.valueAsNumber];
  }

  /**
   * @param {number} index
   * @param {boolean} [changed]
   */
  choose(index, changed = true) {
    this.slider.valueAsNumber = index;
    setText("#step-name", this.steps[index].path);
    setText("#step-place", `${index + 1} of ${this.steps.length}`);
    if (!changed) return;
    this.isDrawn = false;
    this.onStep();
  }

  /**
   * Stays on the same step, unless that was the last: then it follows the job.
   * @param {StepEntry[]} steps
   */
  update(steps) {
    const before = this.current;
    const kept = before === this.steps.at(-1) ? -1 : steps.findIndex((step) => step.id === before?.id);
    const index = kept < 0 ? steps.length - 1 : kept;
    this.steps = steps;
    this.slider.max = String(Math.max(0, steps.length - 1));
    if (steps.length === 0) this.onNotice("Waiting for the first step to be committed.");
    else this.choose(index, steps[index].id !== before?.id || steps[index].version !== before.version);
  }

  async watch() {
    for (;;) {
      try {
        const { file, scenes } = await fetchScenes();
        document.title = `${file} · h5bat`;
        setText("#file", file);
        this.update(scenes);
      } catch {
        this.steps = []; // so that the picture is loaded again when it does
        this.onNotice("The server does not answer. Is h5bat serve still running?");
      }
      await new Promise((resume) => setTimeout(resume, POLL_MS));
    }
  }
}
