// What is drawn along each axis: the positions, or any columns, as in phase space.
import { find } from "./dom.js";
import { Frame } from "./frame.js";
import { componentsOf } from "./server.js";

/** @import {Step} from "./server.js" */

const NAMES = ["across", "up", "depth"];

export class AxisChoice {
  columns = NAMES.map((name) => find(`#${name}`, HTMLSelectElement));
  logs = NAMES.map((name) => find(`#${name}-log`, HTMLInputElement));
  /** @type {string[]} */
  positions = [];
  isPlot = false;

  /** @param {() => void} onChange */
  constructor(onChange) {
    for (const control of [...this.columns, ...this.logs]) {
      control.addEventListener("change", () => {
        // Most plots are of two columns.
        if (!this.isPlot && control !== this.columns[2] && control !== this.logs[2]) this.columns[2].value = "";
        this.isPlot = true;
        onChange();
      });
    }
    find("#positions", HTMLButtonElement).addEventListener("click", () => {
      if (this.positions.length === 0) return;
      this.choose(this.positions);
      this.isPlot = false;
      onChange();
    });
  }

  /** @param {string[]} names */
  choose(names) {
    this.columns.forEach((select, axis) => {
      select.value = names[axis] ?? (axis < 2 ? names[0] : "");
      this.logs[axis].checked = false;
    });
  }

  /**
   * A plot stays from step to step. A step without positions starts as one.
   * @param {Step} step
   */
  show(step) {
    const chosen = this.isPlot ? this.columns.map(({ value }) => value) : [];
    const columns = componentsOf(step).map(({ name }) => name);
    const names = [...new Set([...step.positions, ...columns, ...chosen.filter(Boolean)])];
    this.positions = step.positions;
    this.columns.forEach((select, axis) => {
      select.replaceChildren(...names.map((name) => new Option(name, name)), ...(axis === 2 ? [new Option("none", "")] : []));
      select.value = chosen[axis];
    });
    if (!this.isPlot) this.choose(step.positions.length > 0 ? step.positions : columns.slice(0, 2));
    this.isPlot ||= step.positions.length === 0;
  }

  get chosen() {
    return this.columns
      .map(({ value }, axis) => ({ name: value, isLog: this.logs[axis].checked }))
      .filter(({ name }) => this.isPlot && name !== "");
  }

  /** @returns {Record<string, string>} The server's parameters. */
  get query() {
    return Object.fromEntries(this.chosen.flatMap(({ name, isLog }, axis) =>
      [[NAMES[axis], name], ...(isLog ? [[`${NAMES[axis]}_log`, "1"]] : [])]));
  }

  /** @type {(step: Step) => Frame} */
  frameOf = (step) => {
    if (!this.isPlot) return new Frame(step);
    const ends = (/** @type {"min" | "max"} */ end) => this.chosen.map(({ name, isLog }) => {
      const value = componentsOf(step).find((component) => component.name === name)?.[end] ?? null;
      return isLog && value !== null ? Math.log10(value) : value;
    });
    const positions = this.chosen.map(({ name, isLog }) => (isLog ? `log10 ${name}` : name));
    return new Frame({ positions, finite_bounds: { low: ends("min"), high: ends("max") } }, true);
  };
}
