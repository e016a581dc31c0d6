// Ties the controls to the stream. `data-state` on the body is "refining", "complete" or "stopped".
import { AxisChoice } from "./axes.js";
import { BoxFilter } from "./box_filter.js";
import { counted, find, setText } from "./dom.js";
import { Frame } from "./frame.js";
import { Picture } from "./picture.js";
import { Refinement } from "./refinement.js";
import { componentsOf, fetchStep, Refusal } from "./server.js";
import { SpeciesSwitches } from "./species.js";
import { Timeline } from "./timeline.js";

/** @import {Step} from "./server.js" */

const colour = find("#colour", HTMLSelectElement);
const budget = find("#budget", HTMLSelectElement);
const where = find("#where", HTMLInputElement);

/** @type {(state: string, notice?: string, problem?: string) => void} */
const setState = (state, notice = "", problem = "") => {
  document.body.dataset.state = state;
  setText("#notice", notice);
  setText("#problem", problem);
};

/** @param {unknown} error */
function showError(error) {
  const message = error instanceof Error ? error.message : String(error);
  if (error instanceof Refusal) setState("stopped", "", message);
  else setState("stopped", message);
}

/**
 * Keeps the chosen column if the step has it. Otherwise takes one that varies and is no position.
 * @param {Step} step
 */
function offerColumns(step) {
  const components = componentsOf(step);
  const chosen =
    components.find(({ name }) => name === colour.value) ??
    components.find(({ name, min, max }) => min !== max && !step.positions.includes(name)) ??
    components[0];
  colour.replaceChildren(...components.map(({ name }) => new Option(name, name, false, name === chosen.name)));
  where.placeholder = `where, as in ${(step.species.length > 1 ? components[1] : chosen).name} > 0`;
}

/** @type {(points: number, refinement: Refinement) => void} */
const showCount = (points, { searched, isFocused }) => {
  const share = searched < 1 ? `a ${Number((100 * searched).toPrecision(2))}% sample` : "every match";
  setText("#shown", counted(points, "point"));
  setText("#share", isFocused ? `${share} nearby` : share);
  find("#progress", HTMLProgressElement).value = Math.max(searched, points / Number(budget.value));
};

class Viewer {
  filter = new BoxFilter(() => this.picture.drawMoving(), () => this.load(false));
  species = new SpeciesSwitches(() => this.load(false));
  axes = new AxisChoice(() => this.load(false));
  /** @type {Picture} */
  picture = new Picture(() => (this.filter.text ? this.filter.box : null), () => this.followCamera());
  /** @type {Timeline} */
  timeline = new Timeline(() => this.load(true), (notice) => setState("stopped", notice));
  loading = new AbortController();
  /** @type {Step | null} */
  step = null;
  /** @type {{refinement: Refinement, start: () => void} | null} */
  shown = null;

  constructor() {
    for (const control of [colour, budget, where]) control.addEventListener("change", () => this.load(false));
    find("#clear", HTMLButtonElement).addEventListener("click", () => {
      where.value = "";
      this.filter.clear();
      this.load(true);
    });
  }

  /**
   * Streams what the controls now ask for.
   * @param {boolean} isNewStep
   */
  load(isNewStep) {
    const entry = this.timeline.current;
    if (!entry) return;
    if (isNewStep) this.step = null;
    this.shown = null;
    this.begin(async (signal) => {
      const step = (this.step ??= await this.describe(entry.id, signal));
      const filters = { box: this.filter.text, where: where.value, hidden: this.species.text };
      const query = { scene: entry.id, colour: colour.value, ...this.axes.query, ...filters };
      const frame = this.axes.frameOf(step);
      this.shown = {
        refinement: new Refinement(this.picture, step, query, Number(budget.value)),
        start: () => this.picture.start(step, frame, query.colour),
      };
      await this.refine(signal);
    });
  }

  followCamera() {
    if (this.shown?.refinement.isStale) this.begin((signal) => this.refine(signal));
  }

  /**
   * Drops whatever is on its way, and does the work.
   * @param {(signal: AbortSignal) => Promise<void>} work
   */
  async begin(work) {
    this.loading.abort();
    this.loading = new AbortController();
    const { signal } = this.loading;
    setState("refining");
    try {
      await work(signal);
      setState("complete", this.picture.scene.count === 0 ? "No particle matches." : "");
    } catch (error) {
      if (signal.aborted) return;
      showError(error);
    }
    this.timeline.isDrawn = true;
  }

  /** @type {(id: string, signal: AbortSignal) => Promise<Step>} */
  describe = async (id, signal) => {
    const step = await fetchStep(id, signal);
    setText("#facts", `${counted(step.particles, "particle")} · ${counted(step.subfiles.length, "subfile")}`);
    if (componentsOf(step).length === 0) throw new Error("This step has no numbers to draw.");
    offerColumns(step);
    this.axes.show(step);
    this.species.show(step.species);
    this.filter.show(new Frame(step));
    return step;
  };

  /** @param {AbortSignal} signal */
  async refine(signal) {
    if (!this.shown) return;
    const { refinement, start } = this.shown;
    const changes = refinement.run(start, signal);
    while (!(await changes.next()).done) {
      await this.picture.draw();
      signal.throwIfAborted();
      showCount(this.picture.scene.count, refinement);
      this.timeline.isDrawn = true;
    }
    showCount(this.picture.scene.count, refinement);
  }
}

/** @returns {Viewer | null} */
function open() {
  try {
    const opened = new Viewer();
    opened.timeline.watch();
    return opened;
  } catch (error) {
    showError(error);
    return null;
  }
}

export const viewer = open();
