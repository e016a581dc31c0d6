// The particles on show, and the controls that change their look without asking the server.
import { Camera } from "./camera.js";
import { ColourScale, paintRamp } from "./colours.js";
import { find } from "./dom.js";
import { Frame } from "./frame.js";
import { labelAxes } from "./labels.js";
import { Sample } from "./sample.js";
import { Scene } from "./scene.js";

/**
 * @import {Bounds, Step} from "./server.js"
 * @import {Density} from "./scene.js"
 * @import {Chunk} from "./stream.js"
 */

const POINTS_WHILE_MOVING = 700_000;
const REST_MS = 150;
const PICK_PIXELS = 8;

/** While the camera sees this share of the particles, they are refined evenly. */
const MOSTLY = 0.7;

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
  /** @type {Density[]} */
  densities = [];
  isMoving = false;
  restTimer = 0;
  /** @type {Promise<void> | null} */
  nextFrame = null;

  /**
   * @param {() => Bounds | null} filterBox
   * @param {() => void} onRest Called when the camera may have moved, and has stopped.
   */
  constructor(filterBox, onRest) {
    this.filterBox = filterBox;
    this.onRest = onRest;
    this.canvas.addEventListener("dblclick", (event) => this.pick(event.offsetX, event.offsetY));
    log.addEventListener("change", () => this.restyle());
    stretch.addEventListener("change", () => {
      this.restyle();
      this.home();
    });
    for (const toggle of [variance, outlines]) toggle.addEventListener("change", () => this.draw());
    size.addEventListener("input", () => this.drawMoving());
    find("#home", HTMLButtonElement).addEventListener("click", () => this.home());
    new ResizeObserver(() => this.drawMoving()).observe(this.canvas);
    this.canvas.addEventListener("webglcontextlost", (event) => event.preventDefault());
    this.canvas.addEventListener("webglcontextrestored", () => location.reload());
  }

  get scale() {
    return this.frame.scale(stretch.checked);
  }

  /** Half of each side of the step's bounds, as they are drawn. */
  get halves() {
    return this.scale.map((factor, axis) => factor * this.frame.halves[axis]);
  }

  home() {
    this.camera.home(this.halves);
  }

  /** The camera's slices, or none if it sees most of the particles. */
  slices() {
    const spots = this.sample.positions.filter((position) => position.every(Number.isFinite)).map(this.camera.lens(this.scale));
    const seen = spots.filter(({ x, y, depth }) => depth > 0 && Math.abs(x) <= 1 && Math.abs(y) <= 1);
    return seen.length >= MOSTLY * spots.length ? [] : this.camera.slices(this.scale);
  }

  /** @type {(left: number, top: number) => void} Centres on the nearest particle that is drawn there. */
  pick = (left, top) => {
    const { clientWidth, clientHeight } = this.canvas;
    const lens = this.camera.lens(this.scale);
    let nearest = { depth: Infinity, position: [0, 0, 0] };
    for (const { chunk } of this.scene.layers) {
      for (let index = 0; index < chunk.count; ++index) {
        const position = chunk.position(index);
        const { x, y, depth } = lens(position);
        const pixels = Math.hypot(((1 + x) * clientWidth) / 2 - left, ((1 - y) * clientHeight) / 2 - top);
        if (pixels < PICK_PIXELS && depth > 0 && depth < nearest.depth) nearest = { depth, position };
      }
    }
    if (nearest.depth < Infinity) this.camera.centreOn(this.scale.map((factor, axis) => factor * nearest.position[axis]));
  };

  /** @type {(step: Step, frame: Frame, column: string) => void} */
  start = (step, frame, column) => {
    const axesOf = (/** @type {Frame} */ one) => (one.isPlot ? JSON.stringify(one.names) : "");
    const hasNewAxes = this.column === "" || axesOf(frame) !== axesOf(this.frame);
    this.column = column;
    this.frame = frame;
    this.subfiles = frame.isPlot ? [] : step.subfiles.map((subfile) => frame.place(subfile.bounds));
    this.sample = new Sample([]);
    this.densities = [];
    this.scene.clear(0);
    if (hasNewAxes) this.home();
  };

  /**
   * @param {Chunk} chunk
   * @param {boolean} isEven Whether it and all before it are a sample of the whole step.
   */
  add(chunk, isEven) {
    const layer = this.scene.add(chunk);
    if (this.sample.isLargeEnough || !isEven) return this.scene.paint(layer, this.colours);
    this.sample = new Sample(this.scene.layers.map((one) => one.chunk));
    return this.restyle();
  }

  restyle() {
    this.volume = this.sample.volume(this.scale);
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
      this.onRest();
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
    const box = this.frame.isPlot ? null : this.filterBox();
    const look = {
      scale: this.scale,
      volume: this.volume * 8 ** size.valueAsNumber,
      densities: this.densities,
      highSpread: variance.checked ? this.sample.highSpread : 0,
      outlines: [
        { boxes: box ? [this.frame.place(box)] : [], colour: [0.31, 0.82, 0.68, 0.9] },
        { boxes: outlines.checked ? this.subfiles : [], colour: [0.75, 0.82, 1, 0.3] },
        { boxes: [{ low: this.frame.halves.map((half) => -half), high: this.frame.halves }], colour: [0.55, 0.62, 0.78, 0.28] },
      ],
    };
    const radius = this.scene.draw(this.camera, look, this.isMoving ? POINTS_WHILE_MOVING : Infinity);
    this.canvas.dataset.radius = String(radius);
    labelAxes(this.frame, this.halves, this.camera);
  }
}
