// The particles on show, and the controls that change their look without asking the server.
import { Camera } from "./camera.js";
import { ColourScale, paintRamp } from "./colours.js";
import { find } from "./dom.js";
import { Frame } from "./frame.js";
import { Sample } from "./sample.js";
import { Scene } from "./scene.js";

/**
 * @import {Bounds, Step} from "./server.js"
 * @import {Chunk} from "./stream.js"
 */

const POINTS_WHILE_MOVING = 700_000;
const REST_MS = 150;

const [log, variance, size, outlines, stretch] =
  ["#log", "#variance", "#size", "#outlines", "#stretch"].map((id) => find(id, HTMLInputElement));

export class Picture {
  canvas = find("#scene", HTMLCanvasElement);
  scene = new Scene(this.canvas, paintRamp());
  camera = new Camera(this.canvas, () => this.drawMoving());
  frame = new Frame({ positions: [], finite_bounds: { low: [], high: [] } });
  sample = new Sample([]);
  colours = new ColourScale(this.sample.values, false);
  column = "";
  volume = 0;
  /** @type {Bounds[]} */
  subfiles = [];
  isMoving = false;
  restTimer = 0;
  /** @type {Promise<void> | null} */
  nextFrame = null;

  /** @param {() => Bounds | null} filterBox */
  constructor(filterBox) {
    this.filterBox = filterBox;
    log.addEventListener("change", () => this.restyle());
    stretch.addEventListener("change", () => {
      this.restyle();
      this.home();
    });
    for (const toggle of [variance, outlines]) toggle.addEventListener("change", () => this.draw());
    size.addEventListener("input", () => this.drawMoving());
    find("#home", HTMLButtonElement).addEventListener("click", () => this.home());
    new ResizeObserver(() => this.draw()).observe(this.canvas);
    this.canvas.addEventListener("webglcontextlost", (event) => event.preventDefault());
    this.canvas.addEventListener("webglcontextrestored", () => location.reload());
  }

  /** Half of each side of the step's bounds, as they are drawn. */
  get halves() {
    return this.frame.scale(stretch.checked).map((factor, axis) => factor * this.frame.halves[axis]);
  }

  home() {
    this.camera.home(this.halves);
  }

  /** @type {(step: Step, column: string) => void} */
  start = (step, column) => {
    const isFirst = this.column === "";
    this.column = column;
    this.frame = new Frame(step);
    this.subfiles = step.subfiles.map((subfile) => this.frame.place(subfile.bounds));
    this.sample = new Sample([]);
    this.scene.clear();
    if (isFirst) this.home();
  };

  /** @param {Chunk} chunk */
  add(chunk) {
    const layer = this.scene.add(chunk);
    if (this.sample.isLargeEnough) return this.scene.paint(layer, this.colours);
    this.sample = new Sample(this.scene.layers.map((one) => one.chunk));
    return this.restyle();
  }

  restyle() {
    this.volume = this.sample.volume(this.frame.scale(stretch.checked));
    this.colours = new ColourScale(this.sample.values, log.checked);
    this.colours.showLegend(this.column);
    for (const layer of this.scene.layers) this.scene.paint(layer, this.colours);
    this.draw();
  }

  /** Draws a coarser sample now, and the whole once the gesture rests. */
  drawMoving() {
    this.isMoving = true;
    clearTimeout(this.restTimer);
    this.restTimer = window.setTimeout(() => {
      this.isMoving = false;
      if (this.scene.count > POINTS_WHILE_MOVING) this.draw();
    }, REST_MS);
    this.draw();
  }

  /** @returns {Promise<void>} Settles when the next frame has been drawn. */
  draw() {
    this.nextFrame ??= new Promise(requestAnimationFrame).then(() => {
      this.nextFrame = null;
      if (this.column !== "") this.drawNow();
    });
    return this.nextFrame;
  }

  drawNow() {
    const box = this.filterBox();
    const look = {
      scale: this.frame.scale(stretch.checked),
      volume: this.volume * 8 ** size.valueAsNumber,
      highSpread: variance.checked ? this.sample.highSpread : 0,
      outlines: [
        { boxes: box ? [this.frame.place(box)] : [], colour: [0.31, 0.82, 0.68, 0.9] },
        { boxes: outlines.checked ? this.subfiles : [], colour: [0.75, 0.82, 1, 0.3] },
        { boxes: [this.frame.place(this.frame.bounds)], colour: [0.55, 0.62, 0.78, 0.28] },
      ],
    };
    const radius = this.scene.draw(this.camera, look, this.isMoving ? POINTS_WHILE_MOVING : Infinity);
    this.canvas.dataset.radius = String(radius);
    this.labelAxes();
  }

  /** Puts each axis's name beside the middle of an edge that runs along it. */
  labelAxes() {
    const { halves } = this;
    const edges = [[0, -1, -1], [1, 0, -1], [-1, -1, 0]];
    find("#axes", HTMLElement).querySelectorAll("span").forEach((label, axis) => {
      const spot = this.camera.project(edges[axis].map((side, other) => side * (halves[other] + 0.06)));
      label.textContent = spot ? (this.frame.names[axis] ?? "") : "";
      if (spot) Object.assign(label.style, { left: `${spot[0]}px`, top: `${spot[1]}px` });
    });
  }
}
