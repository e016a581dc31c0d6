// Drawing. Positions are in the step's frame: see frame.js.
import { EDGES, link, SPHERES } from "./shaders.js";
import { RECORD_BYTES } from "./stream.js";

/**
 * @import {Camera} from "./camera.js"
 * @import {ColourScale} from "./colours.js"
 * @import {Bounds} from "./server.js"
 * @import {Chunk} from "./stream.js"
 * @typedef {{chunk: Chunk, layout: WebGLVertexArrayObject, records: WebGLBuffer, places: WebGLBuffer}} Layer
 * @typedef {{end: number, count: number}} Density Up to that distance, it is as if so many were shown in all.
 * @typedef {object} Look
 * @property {number[]} scale Of each axis.
 * @property {number} volume That the spheres share out, so they shrink as more arrive.
 * @property {Density[]} densities Empty if the particles are an even sample.
 * @property {number} highSpread Particles with less are muted.
 * @property {{boxes: Bounds[], colour: number[]}[]} outlines
 */

/** @type {(box: Bounds) => number[]} */
const edgesOf = ({ low, high }) => {
  const corner = (/** @type {number} */ bits) => low.map((at, axis) => (bits & (1 << axis) ? high[axis] : at));
  return [0, 1, 2, 3, 4, 5, 6, 7].flatMap((from) =>
    [1, 2, 4].filter((bit) => !(from & bit)).flatMap((bit) => [...corner(from), ...corner(from | bit)]));
};

export class Scene {
  /** @type {Layer[]} */
  layers = [];

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {HTMLCanvasElement} ramp
   */
  constructor(canvas, ramp) {
    const gl = canvas.getContext("webgl2", { antialias: false, preserveDrawingBuffer: true });
    if (!gl) throw new Error("This browser offers no WebGL 2. h5bat render draws a picture without one.");
    this.canvas = canvas;
    this.gl = gl;
    this.spheres = link(gl, SPHERES);
    this.edges = link(gl, EDGES);
    this.edgeBuffer = gl.createBuffer();
    gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, gl.RGBA, gl.UNSIGNED_BYTE, ramp);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_T, gl.CLAMP_TO_EDGE);
    gl.enable(gl.DEPTH_TEST);
    gl.blendFunc(gl.ONE, gl.ONE_MINUS_SRC_ALPHA);
  }

  get count() {
    return this.layers.reduce((sum, layer) => sum + layer.chunk.count, 0);
  }

  /** @param {number} kept How many of the first layers stay. */
  clear(kept) {
    for (const { layout, records, places } of this.layers.splice(kept)) {
      this.gl.deleteVertexArray(layout);
      this.gl.deleteBuffer(records);
      this.gl.deleteBuffer(places);
    }
  }

  /**
   * The layer must be painted before it is drawn.
   * @param {Chunk} chunk
   * @returns {Layer}
   */
  add(chunk) {
    const { gl } = this;
    const layer = { chunk, layout: gl.createVertexArray(), records: gl.createBuffer(), places: gl.createBuffer() };
    gl.bindVertexArray(layer.layout);
    gl.bindBuffer(gl.ARRAY_BUFFER, layer.records);
    gl.bufferData(gl.ARRAY_BUFFER, chunk.floats, gl.STATIC_DRAW);
    this.feed(0, 3, RECORD_BYTES, 0);
    this.feed(1, 1, RECORD_BYTES, 12);
    gl.bindBuffer(gl.ARRAY_BUFFER, layer.places);
    this.feed(2, 1, 0, 0);
    this.layers.push(layer);
    return layer;
  }

  /**
   * Values are mapped here and not in a shader, whose floats would lose large ids and times.
   * @param {Layer} layer
   * @param {ColourScale} colours
   */
  paint({ chunk, places }, colours) {
    const values = new Float32Array(chunk.count);
    for (let index = 0; index < chunk.count; ++index) values[index] = colours.place(chunk.value(index));
    this.gl.bindBuffer(this.gl.ARRAY_BUFFER, places);
    this.gl.bufferData(this.gl.ARRAY_BUFFER, values, this.gl.STATIC_DRAW);
  }

  /**
   * @param {Camera} camera
   * @param {Look} look
   * @param {number} most Points to draw. The first layers alone are a coarser sample.
   * @returns {number} The radius of the nearest spheres.
   */
  draw(camera, look, most) {
    const { gl, canvas } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    gl.viewport(0, 0, width, height);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);

    const layers = [];
    let count = 0;
    for (const layer of this.layers) {
      if (count > 0 && count + layer.chunk.count > most) break;
      layers.push(layer);
      count += layer.chunk.count;
    }
    const densities = [0, 1, 2, 3].map((slice) => look.densities[slice] ?? { end: 0, count });
    const radii = densities.map((density) => 0.27 * Math.cbrt(look.volume / Math.max(1, density.count)));
    const uniform = this.use(this.spheres, camera, look);
    gl.uniform4fv(uniform("diameters"), radii.map((radius) => 2 * radius * camera.pixelsPerUnit() * devicePixelRatio));
    gl.uniform3fv(uniform("ends"), densities.slice(0, 3).map(({ end }) => end));
    gl.uniform1f(uniform("highSpread"), look.highSpread);
    gl.uniform1f(uniform("eyeDistance"), camera.distance);
    for (const { layout, chunk } of layers) {
      gl.bindVertexArray(layout);
      gl.drawArrays(gl.POINTS, 0, chunk.count);
    }
    this.drawOutlines(camera, look);
    return radii[0];
  }

  /** @type {(camera: Camera, look: Look) => void} */
  drawOutlines = (camera, look) => {
    const { gl } = this;
    const uniform = this.use(this.edges, camera, look);
    gl.bindVertexArray(null);
    gl.bindBuffer(gl.ARRAY_BUFFER, this.edgeBuffer);
    this.feed(0, 3, 0, 0);
    gl.enable(gl.BLEND);
    for (const { boxes, colour } of look.outlines) {
      const vertices = new Float32Array(boxes.flatMap(edgesOf));
      gl.bufferData(gl.ARRAY_BUFFER, vertices, gl.STREAM_DRAW);
      gl.uniform4fv(uniform("colour"), colour);
      gl.drawArrays(gl.LINES, 0, vertices.length / 3);
    }
    gl.disable(gl.BLEND);
  };

  /** @type {(location: number, floats: number, stride: number, offset: number) => void} */
  feed = (location, floats, stride, offset) => {
    this.gl.enableVertexAttribArray(location);
    this.gl.vertexAttribPointer(location, floats, this.gl.FLOAT, false, stride, offset);
  };

  /** @type {(program: WebGLProgram, camera: Camera, look: Look) => (name: string) => WebGLUniformLocation | null} */
  use = (program, camera, look) => {
    const uniform = (/** @type {string} */ name) => this.gl.getUniformLocation(program, name);
    this.gl.useProgram(program);
    this.gl.uniformMatrix4fv(uniform("matrix"), true, camera.matrix().flat());
    this.gl.uniform3fv(uniform("scale"), look.scale);
    return uniform;
  };
}
