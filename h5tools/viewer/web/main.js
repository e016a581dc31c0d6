// Ties the controls to the stream. `data-state` on the body is "refining", "complete" or "stopped".
import { BoxFilter } from "./box_filter.js";
import { counted, find, setText } from "./dom.js";
import { Frame } from "./frame.js";
import { Picture } from "./picture.js";
import { componentsOf, fetchStep, Refusal } from "./server.js";
import { SpeciesSwitches } from "./species.js";
import { refine } from "./stream.js";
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

/** @type {(points: number, searched: number) => void} */
const showCount = (points, searched) => {
  setText("#shown", counted(points, "point"));
  setText("#share", searched < 1 ? `a ${Number((100 * searched).toPrecision(2))}% sample` : "every match");
  find("#progress", HTMLProgressElement).value = Math.max(searched, points / Number(budget.value));
};

class Viewer {
  filter = new BoxFilter(() => this.picture.drawMoving(), () => this.load(false));
  species = new SpeciesSwitches(() => this.load(false));
  /** @type {Picture} */
  picture = new Picture(() => (this.filter.text ? this.filter.box : null));
  /** @type {Timeline} */
  timeline = new Timeline(() => this.load(true), (notice) => setState("stopped", notice));
  loading = new AbortController();
  /** @type {Step | null} */
  step = null;

  constructor() {
    for (const control of [colour, budget, where]) control.addEventListener("change", () => this.load(false));
    find("#clear", HTMLButtonElement).addEventListener("click", () => {
      where.value = "";
      this.filter.clear();
      this.load(true);
    });
  }

  /**
   * Drops whatever is on its way, and streams what the controls now ask for.
   * @param {boolean} isNewStep
   */
  async load(isNewStep) {
    const entry = this.timeline.current;
    if (!entry) return;
    this.loading.abort();
    this.loading = new AbortController();
    const { signal } = this.loading;
    if (isNewStep) this.step = null;
    setState("refining");
    try {
      this.step ??= await this.describe(entry.id, signal);
      await this.stream(entry.id, this.step, signal);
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
    if (step.positions.length === 0) throw new Error("This step has no positions to draw.");
    offerColumns(step);
    this.species.show(step.species);
    this.filter.show(new Frame(step));
    return step;
  };

  /** @type {(id: string, step: Step, signal: AbortSignal) => Promise<void>} */
  stream = async (id, step, signal) => {
    const { picture } = this;
    const query = { scene: id, colour: colour.value, box: this.filter.text, where: where.value, hidden: this.species.text };
    let isFirst = true;
    for await (const { chunk, searched } of refine(query, step.particles, Number(budget.value), signal)) {
      if (isFirst) picture.start(step, query.colour); // until now, the old picture has stayed up
      isFirst = false;
      picture.add(chunk);
      await picture.draw();
      signal.throwIfAborted();
      showCount(picture.scene.count, searched);
      this.timeline.isDrawn = true;
    }
  };
}

try {
  new Viewer().timeline.watch();
} catch (error) {
  showError(error);
}
