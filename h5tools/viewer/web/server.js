// What the server answers. Addresses are relative, so each carries the token in the page's own.

/**
 * @typedef {{id: string, path: string, particles: number, version: string}} StepEntry
 * @typedef {{low: number[], high: number[]}} Bounds
 * @typedef {{name: string, min: number | null, max: number | null}} Component
 * @typedef {{name: string, number: number, particles: number}} Species
 * @typedef {object} Step Every species of one time, taken together.
 * @property {number} particles
 * @property {string[]} positions
 * @property {{low: (number | null)[], high: (number | null)[]}} finite_bounds
 * @property {Species[]} species
 * @property {{per_particle: boolean, components: Component[]}[]} columns
 * @property {{bounds: Bounds}[]} subfiles
 */

/** The server understood the request, and says what is wrong with it. */
export class Refusal extends Error {}

/**
 * @param {string} page
 * @param {Record<string, string>} [parameters]
 * @param {AbortSignal} [signal]
 * @returns {Promise<Response>}
 */
export async function ask(page, parameters = {}, signal = undefined) {
  const response = await fetch(`api/${page}?${new URLSearchParams(parameters)}`, { signal });
  if (response.ok) return response;
  throw new (response.status === 400 ? Refusal : Error)(await response.text());
}

/** @type {() => Promise<{file: string, scenes: StepEntry[]}>} */
export const fetchScenes = async () => (await ask("scenes")).json();

/** @type {(scene: string, signal: AbortSignal) => Promise<Step>} */
export const fetchStep = async (scene, signal) => (await ask("step", { scene }, signal)).json();

/** @type {(step: Step) => Component[]} */
export const componentsOf = (step) =>
  step.columns.filter((column) => column.per_particle).flatMap((column) => column.components);
