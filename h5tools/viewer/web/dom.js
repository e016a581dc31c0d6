// Small helpers for the page. Text from a file only ever goes in as textContent.

/**
 * @template {HTMLElement} T
 * @param {string} selector
 * @param {new () => T} type
 * @param {ParentNode} [parent]
 * @returns {T}
 */
export function find(selector, type, parent = document) {
  const found = parent.querySelector(selector);
  if (!(found instanceof type)) throw new Error(`The page has no ${selector}`);
  return found;
}

/** @type {(selector: string, text: string) => void} */
export const setText = (selector, text) => {
  find(selector, HTMLElement).textContent = text;
};

/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/**
 * With enough digits to tell apart the values in an interval of width `span`.
 * @type {(value: number, span: number) => string}
 */
export const shortNumber = (value, span) => {
  const extra = span > 0 && value !== 0 ? Math.floor(Math.log10(Math.abs(value) / span)) : 0;
  const rounded = Number(value.toPrecision(Math.min(15, 3 + Math.max(0, extra))));
  const isPlain = rounded === 0 || (Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e6);
  return isPlain ? String(rounded) : rounded.toExponential().replace("e+", "e");
};
