// An orbiting camera with z up, and the gestures that move it.

const FOCAL_LENGTH = 3.2;

/** Nothing is drawn within this share of the way to the target. */
const NEAR = 0.02;

/** @type {(a: number[], b: number[]) => number} */
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

/** @type {(value: number, low: number, high: number) => number} */
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

export class Camera {
  yaw = 0;
  pitch = 0;
  distance = 1;
  target = [0, 0, 0];

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {() => void} onMove
   */
  constructor(canvas, onMove) {
    this.canvas = canvas;
    this.onMove = onMove;
    canvas.addEventListener("contextmenu", (event) => event.preventDefault());
    canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
    canvas.addEventListener("pointermove", (event) => {
      if (!canvas.hasPointerCapture(event.pointerId)) return;
      if (event.shiftKey || event.buttons > 1) this.pan(event.movementX, event.movementY);
      else this.orbit(event.movementX, event.movementY);
    });
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30));
    }, { passive: false });
    canvas.addEventListener("keydown", ({ key }) => {
      const along = (/** @type {string} */ less, /** @type {string} */ more) => Number(key === more) - Number(key === less);
      if (key.startsWith("Arrow")) this.orbit(15 * along("ArrowLeft", "ArrowRight"), 15 * along("ArrowUp", "ArrowDown"));
      if (key === "+" || key === "-") this.zoom(120 * along("+", "-"));
    });
  }

  /**
   * Shows the whole of a box around the origin. A flat one is seen from above.
   * @param {number[]} halves Half of each side.
   */
  home(halves) {
    const isFlat = halves[2] === 0;
    this.yaw = isFlat ? 0 : 0.5;
    this.pitch = isFlat ? Math.PI / 2 : 0.65;
    this.distance = 1.12 * FOCAL_LENGTH * Math.max(1, Math.hypot(...halves));
    this.target = [0, 0, isFlat ? 0 : -0.2]; // the near corner would hide behind the step slider
    this.onMove();
  }

  /** @type {(right: number, down: number) => void} */
  orbit = (right, down) => {
    this.yaw -= right * 0.006;
    this.pitch = clamp(this.pitch + down * 0.006, -Math.PI / 2, Math.PI / 2);
    this.onMove();
  };

  /** @type {(right: number, down: number) => void} */
  pan = (right, down) => {
    const [across, up] = this.basis();
    const step = this.distance / this.pixelsPerUnit();
    this.target = this.target.map((at, axis) => at + step * (down * up[axis] - right * across[axis]));
    this.onMove();
  };

  /** @param {number} outwards */
  zoom(outwards) {
    this.distance = clamp(this.distance * Math.exp(outwards * 0.0012), 1e-3, 50);
    this.onMove();
  }

  /** @returns {number[][]} Across, up, and towards the eye. */
  basis() {
    const [sinYaw, cosYaw, sinPitch, cosPitch] = [this.yaw, this.pitch].flatMap((angle) => [Math.sin(angle), Math.cos(angle)]);
    return [
      [cosYaw, sinYaw, 0],
      [-sinYaw * sinPitch, cosYaw * sinPitch, cosPitch],
      [sinYaw * cosPitch, -cosYaw * cosPitch, sinPitch],
    ];
  }

  /** @returns {number} The CSS pixels that one unit covers, one unit from the eye. */
  pixelsPerUnit() {
    return (FOCAL_LENGTH * Math.min(this.canvas.clientWidth, this.canvas.clientHeight)) / 2;
  }

  /** @returns {number[][]} The rows of the matrix that takes a position to clip space. */
  matrix() {
    const [across, up, back] = this.basis();
    const row = (/** @type {number[]} */ axis, /** @type {number} */ factor, offset = 0) =>
      [...axis.map((part) => part * factor), offset - factor * dot(axis, this.target)];
    const [near, far] = [NEAR * this.distance, this.distance + Math.hypot(...this.target) + 4];
    const depth = (far + near) / (far - near);
    return [
      row(across, (2 * this.pixelsPerUnit()) / this.canvas.clientWidth),
      row(up, (2 * this.pixelsPerUnit()) / this.canvas.clientHeight),
      row(back, -depth, depth * this.distance - near * (depth + 1)),
      row(back, -1, this.distance),
    ];
  }

  /**
   * What it sees, in slices by distance. The first reaches some way past the target, and each other one twice as
   * far as the last.
   * @param {number[]} scale Of each axis.
   * @returns {{end: number, slabs: string}[]} With the server's parameter for each.
   */
  slices(scale) {
    const [across, up, , depth] = this.matrix();
    const slab = (/** @type {number[]} */ row, /** @type {number} */ low, /** @type {number} */ high) =>
      [...scale.map((factor, axis) => factor * row[axis]), low - row[3], high - row[3]];
    const sides = [across, up].flatMap((row) =>
      [1, -1].flatMap((sign) => slab(depth.map((part, at) => part + sign * row[at]), 0, Infinity)));
    const ends = [NEAR, 1.3, 2.6, 5.2, Infinity].map((factor) => factor * this.distance);
    return ends.slice(1).map((end, at) => ({ end, slabs: [...slab(depth, ends[at], end), ...sides].join() }));
  }

  /**
   * @param {number[]} scale Of each axis.
   * @returns {(position: number[]) => {x: number, y: number, depth: number}} The canvas runs from -1 to 1.
   */
  lens(scale) {
    const [across, up, , away] = this.matrix().map((row) => [...scale.map((factor, axis) => factor * row[axis]), row[3]]);
    return (position) => {
      const depth = dot(away, position) + away[3];
      return { x: (dot(across, position) + across[3]) / depth, y: (dot(up, position) + up[3]) / depth, depth };
    };
  }

  /** @param {number[]} position The point to orbit and to zoom towards. */
  centreOn(position) {
    this.target = position;
    this.onMove();
  }

  /**
   * @param {number[]} position
   * @returns {number[] | null} In CSS pixels from the top left; null if it is behind the eye.
   */
  project(position) {
    const [x, y, , w] = this.matrix().map((row) => dot(row, position) + row[3]);
    return w > 0 ? [((1 + x / w) * this.canvas.clientWidth) / 2, ((1 - y / w) * this.canvas.clientHeight) / 2] : null;
  }
}
