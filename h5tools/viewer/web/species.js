// A switch for each species of the scene. One that is off stays off from scene to scene.
import { counted, find } from "./dom.js";

/** @import {Species} from "./server.js" */

export class SpeciesSwitches {
  /** @type {Set<string>} */
  off = new Set();
  /** @type {Species[]} */
  species = [];

  /** @param {() => void} onChange */
  constructor(onChange) {
    this.element = find("#species", HTMLElement);
    this.element.addEventListener("change", onChange);
  }

  /** The server's `hidden` parameter. */
  get text() {
    return this.species.filter(({ name }) => this.off.has(name)).map(({ number }) => number).join();
  }

  /** @param {Species[]} species */
  show(species) {
    this.species = species.length > 1 ? species : [];
    find("#species-section", HTMLElement).hidden = this.species.length === 0;
    this.element.replaceChildren(...this.species.map(({ name, number, particles }) => {
      const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: !this.off.has(name) });
      box.addEventListener("change", () => (box.checked ? this.off.delete(name) : this.off.add(name)));
      const title = counted(particles, "particle");
      const label = Object.assign(document.createElement("label"), { className: "switch", title });
      label.append(`${number} · ${name}`, box);
      return label;
    }));
  }
}
