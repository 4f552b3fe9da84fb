// The map's looks are attributes and not CSS, so that a saved SVG needs nothing else.

export const font = "Helvetica, Arial, sans-serif";
export const ink = "#1d2730";
export const faint = "#5d6b78";
export const accent = "#0b62a4";

// Mostly Okabe and Ito's colours, which the colour-blind can tell apart.
const colours = ["#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c564b"];

/** So many flows are shown at once. */
export const mostSeries = colours.length;

/** @param {number} index */
export const colour = (index) => colours[index % colours.length];

export const lines = {
  link: { stroke: "#8494a3", "stroke-width": 1 },
  overridden: { stroke: "#7b3294", "stroke-width": 1.8, "stroke-dasharray": "7 3" },
  cut: { stroke: "#c5221f", "stroke-width": 1.4, "stroke-dasharray": "2 4" },
  track: { stroke: "#c9a66b", "stroke-width": 1.6 },
};

/** @type {Record<string, string>} */
export const roleFills = { "": ink, control: "#ffd23f", gateway: "#ffffff" };

/** An aircraft that flies up the page, 20 units long. */
export const planeShape =
  "M0-10C1-10 1.5-8 1.5-6V-3L9.5 2V4L1.5 1.8V6L4 8.2V9.7L0 8.7L-4 9.7V8.2L-1.5 6V1.8L-9.5 4V2L-1.5-3V-6C-1.5-8-1-10 0-10Z";

/** An aircraft that has no position, and so no heading. */
export const dotShape = "M-7 0A7 7 0 1 0 7 0A7 7 0 1 0-7 0Z";

const ruler = document.createElement("canvas").getContext("2d");

/** @type {(text: string, size: number) => number} */
export function textWidth(text, size) {
  if (!ruler) return 0.6 * size * text.length;
  ruler.font = `${size}px ${font}`;
  return ruler.measureText(text).width;
}
