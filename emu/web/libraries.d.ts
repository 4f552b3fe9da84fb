// The page loads its libraries as plain scripts, which define these.
declare const d3: typeof import("d3-geo");
declare const topojson: typeof import("topojson-client");
declare const uPlot: typeof import("uplot");
