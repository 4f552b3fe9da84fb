// What does not move: land, borders, parallels and meridians, the tracks and the scale.

/** @import { Box, Place, Point } from "#types" */
/** @import { View } from "#view" */
import { svg } from "#dom";
import { degrees, distance } from "#format";
import { faint, ink, lines, textWidth } from "#style";
import { earthRadius } from "#view";

/** @typedef {{shape: GeoJSON.Polygon, centre: Point, reach: number}} Land */

/**
 * Splits the countries into polygons, each with the circle that holds it.
 * @param {any} atlas The TopoJSON of world-atlas.
 * @returns {Land[]}
 */
export function readLands(atlas) {
  const countries = /** @type {GeoJSON.FeatureCollection<GeoJSON.Polygon | GeoJSON.MultiPolygon>} */ (
    /** @type {unknown} */ (topojson.feature(atlas, atlas.objects.countries))
  );
  return countries.features.flatMap(({ geometry }) =>
    (geometry.type === "Polygon" ? [geometry.coordinates] : geometry.coordinates).map((coordinates) => {
      const outline = /** @type {Point[]} */ (coordinates.flat());
      const centre = d3.geoCentroid({ type: "MultiPoint", coordinates: outline });
      const reach = outline.reduce((most, point) => Math.max(most, d3.geoDistance(centre, point)), 0);
      return { shape: { type: "Polygon", coordinates }, centre, reach };
    }),
  );
}

/** @type {(view: View, lands: Land[]) => SVGElement[]} */
export function drawLand(view, lands) {
  const { width, height, projection } = view;
  const path = d3.geoPath(
    projection.clipExtent([
      [-20, -20],
      [width + 20, height + 20],
    ]),
  );
  const middle = view.invert([width / 2, height / 2]);
  const reach = Math.hypot(width + 40, height + 40) / 2 / projection.scale();
  const shapes = lands.flatMap((land) => {
    const d = d3.geoDistance(middle, land.centre) < reach + land.reach && path(land.shape);
    return d ? [svg("path", { d })] : [];
  });
  // The outlines are good to a few kilometres, and closer in would put a field in the sea.
  const close = reach * earthRadius < 15_000;
  return [
    svg("rect", { width, height, fill: close ? "#fbfaf6" : "#e6f0f7" }),
    svg(
      "g",
      { id: "land", fill: "#fbfaf6", stroke: "#d3cfc0", "stroke-width": 0.8, "stroke-linejoin": "round" },
      close ? [] : shapes,
    ),
    ...drawGraticule(view, middle, (reach * 180) / Math.PI),
  ];
}

/** @param {number} most Gives the greatest of 1, 2, 5, 10, 20... that is no more. */
function roundDown(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * ([5, 2].find((digit) => digit * power <= most) ?? 1);
}

/** @type {(view: View, middle: Point, reach: number) => SVGElement[]} */
function drawGraticule(view, [lon, lat], reach) {
  const across =
    Math.abs(lat) + reach >= 89 ? 180 : Math.min(180, reach / Math.cos(((Math.abs(lat) + reach) * Math.PI) / 180));
  const [latStep, lonStep] = [reach / 2.2, Math.min(across, reach / Math.cos((lat * Math.PI) / 180)) / 2.2].map(
    (most) => (most > 30 ? 30 : roundDown(most)),
  );
  const graticule = d3
    .geoGraticule()
    .extent([
      [lon - across, Math.max(-89, lat - reach)],
      [lon + across, Math.min(89, lat + reach)],
    ])
    .stepMinor([lonStep, latStep])
    .stepMajor([720, 720])
    .precision(Math.min(latStep, lonStep) / 8);
  const labels = graticule.lines().flatMap(({ coordinates }) => {
    const meridian = coordinates[0][0] === coordinates[1][0];
    const points = coordinates.map(([x, y]) => view.project([y, x]));
    const text = meridian ? degrees(((coordinates[0][0] + 540) % 360) - 180, "EW") : degrees(coordinates[0][1], "NS");
    const along = crossing(points, meridian ? 1 : 0);
    if (along === null || along < 36 || along > (meridian ? view.width - 24 : view.height - 50)) return [];
    return [svg("text", meridian ? { x: along, y: 13, "text-anchor": "middle" } : { x: 4, y: along - 3 }, [text])];
  });
  return [
    svg("path", {
      d: d3.geoPath(view.projection)(graticule()) ?? "",
      fill: "none",
      stroke: "#7d93a5",
      "stroke-opacity": 0.2,
      "stroke-width": 0.6,
    }),
    svg("g", { "font-size": 10, fill: faint }, labels),
  ];
}

/** @type {(points: Point[], axis: number) => number | null} Where a line crosses the left or the top edge. */
function crossing(points, axis) {
  const i = points.findIndex((point, n) => n > 0 && point[axis] < 0 !== points[n - 1][axis] < 0);
  if (i < 0) return null;
  const [from, to] = [points[i - 1], points[i]];
  return from[1 - axis] + ((to[1 - axis] - from[1 - axis]) * from[axis]) / (from[axis] - to[axis]);
}

/** @type {(view: View, tracks: Place[][]) => SVGElement} */
export function drawTracks(view, tracks) {
  const d = tracks
    .map((track) => `M${track.map((place) => view.project(place).map((value) => value.toFixed(1))).join("L")}`)
    .join("");
  return svg("path", {
    id: "tracks",
    d,
    fill: "none",
    "stroke-linejoin": "round",
    "stroke-linecap": "round",
    ...lines.track,
  });
}

/** @type {(view: View) => {bar: SVGElement, box: Box}} It is true in the middle of the screen. */
export function drawScale(view) {
  const [x, y] = [view.width / 2, view.height / 2];
  const metresAPixel = earthRadius * d3.geoDistance(view.invert([x - 0.5, y]), view.invert([x + 0.5, y]));
  const metres = roundDown(130 * metresAPixel);
  const [length, base, text] = [metres / metresAPixel, view.height - 14, distance(metres)];
  const bar = svg("g", { id: "scale" }, [
    svg("path", { d: `M14 ${base - 5}v5h${length.toFixed(1)}v-5`, fill: "none", stroke: ink, "stroke-width": 1.2 }),
    svg("text", { x: 14 + length / 2, y: base - 5, "text-anchor": "middle", "font-size": 11, fill: ink }, [text]),
  ]);
  return {
    bar,
    box: { left: 10, right: 18 + Math.max(length, textWidth(text, 11)), top: base - 18, bottom: base + 4 },
  };
}
