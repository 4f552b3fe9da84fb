// Figures as text.

/** @param {number} value */
export const plain = (value) => String(Number(value.toPrecision(3)));

/** @type {(value: number, unit: string) => string} */
export function scaled(value, unit) {
  const rounded = Number(value.toPrecision(3));
  const power = Math.min(4, Math.max(0, Math.floor(Math.log10(Math.abs(rounded)) / 3)));
  return `${plain(rounded / 1000 ** power)} ${["", "k", "M", "G", "T"][power]}${unit}`;
}

/** @param {number} bits */
export const rate = (bits) => scaled(bits, "bit/s");

/** @param {number} value */
export const count = (value) => Math.round(value).toLocaleString("en");

/** @param {number} value */
export const seconds = (value) => `${value.toFixed(2).replace(/^-(?=0\.00$)/, "")} s`;

/** @param {number} value */
export const milliseconds = (value) => `${plain(value)} ms`;

/** @param {number} metres */
export const distance = (metres) => (metres < 1000 ? `${plain(metres)} m` : `${Number((metres / 1000).toFixed(1))} km`);

/** @param {number} share Never rounded to none or to all. */
export const percent = (share) => (share < 1 && share >= 0.9995 ? ">99.9%" : `${plain(100 * share)}%`);

/** @type {(value: number | null | undefined, format: (value: number) => string) => string} */
export const known = (value, format) => (value == null ? "–" : format(value));

/** @type {(value: number, hemispheres: string) => string} */
export function degrees(value, hemispheres) {
  const size = Number(Math.abs(value).toFixed(4));
  return `${size}°${size === 0 || size === 180 ? "" : hemispheres[value < 0 ? 1 : 0]}`;
}
