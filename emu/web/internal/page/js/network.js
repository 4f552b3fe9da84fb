// Draws a scene: links, the paths of flows, aircraft and their names.

/** @import { Aircraft, Box, Link, Path, Point, Scene, Selection } from "#types" */
/** @import { Label, Labeller } from "#labels" */
/** @import { View } from "#view" */
import { svg } from "#dom";
import { accent, colour, dotShape, ink, lines, planeShape, roleFills } from "#style";

/** @typedef {{names: boolean, links: boolean, flows: number[], selection: Selection}} Shown */
/** @typedef {{flow: number, from: number, to: number, share: number}} Hop */

/** @param {Link} link */
export const kindOf = (link) => (link.cut ? "cut" : link.overridden ? "overridden" : "link");

/** @type {(role: string | undefined, shape: string, transform: string) => SVGElement} */
export const drawIcon = (role, shape, transform) =>
  svg("path", {
    d: shape,
    transform,
    fill: roleFills[role ?? ""] ?? ink,
    stroke: role ? ink : "#fff",
    "stroke-width": role ? 1 : 0.6,
    "stroke-linejoin": "round",
  });

/**
 * @param {Scene} scene
 * @param {Shown} shown
 * @param {{view: View, fleet: Aircraft[], labeller: Labeller, taken: Box[]}} map
 */
export function drawNetwork(scene, shown, { view, fleet, labeller, taken }) {
  const points = scene.places.map((place, i) => place && view.point(i, place));
  const visible = points.filter((point) => point && view.shows(point)).length;
  const elbowRoom = Math.sqrt((view.width * view.height) / Math.max(1, visible));
  const size = Math.min(1.25, Math.max(0.45, 0.35 + elbowRoom / 230));
  const radius = (view.layout ? 7 : 9) * size;
  const hops = hopsOf(scene.paths.filter((path) => shown.flows.includes(path.flow)));
  const chosen = shown.selection && "aircraft" in shown.selection ? shown.selection.aircraft : -1;

  const icons = scene.places.flatMap((place, i) => {
    const point = points[i];
    if (!place || !point) return [];
    const [shape, turn] = view.layout ? [dotShape, 0] : [planeShape, view.bearing(place)];
    return svg("g", { "data-aircraft": i, transform: `translate(${point.map((value) => value.toFixed(1))})` }, [
      svg("title", {}, [fleet[i].name]),
      svg("circle", {
        r: radius + 4,
        fill: "none",
        "pointer-events": "all",
        stroke: i === chosen ? accent : "none",
        "stroke-width": 2,
      }),
      drawIcon(
        fleet[i].role,
        shape,
        `rotate(${turn.toFixed(0)})scale(${(size * (fleet[i].role ? 1.2 : 1)).toFixed(2)})`,
      ),
    ]);
  });
  const bodies = points.flatMap((point) =>
    point
      ? { left: point[0] - radius, right: point[0] + radius, top: point[1] - radius, bottom: point[1] + radius }
      : [],
  );
  const labels = [...(shown.names ? names(scene, hops, points, fleet, chosen) : []), ...shares(hops, points)];
  const within = { left: 0, top: view.layout ? 0 : 16, right: view.width, bottom: view.height };
  return [
    svg(
      "g",
      { id: "links", opacity: Math.min(1, 0.25 + elbowRoom / 200) },
      shown.links ? drawLinks(scene.links, points, shown.selection) : [],
    ),
    svg("g", { id: "paths", "pointer-events": "none" }, drawHops(hops, points, Math.max(0.8, size), radius)),
    svg("g", { id: "aircraft" }, icons),
    labeller.draw(labels, {
      size: Math.round(6 + 6.5 * size),
      clearance: radius + 1,
      within,
      taken: [...taken, ...bodies],
    }),
  ];
}

/** @type {(links: Link[], points: (Point | null)[], selection: Selection) => SVGElement[]} */
function drawLinks(links, points, selection) {
  return links.flatMap((link) => {
    const [from, to] = [points[link.a], points[link.b]];
    if (!from || !to) return [];
    const ends = { x1: from[0], y1: from[1], x2: to[0], y2: to[1] };
    const chosen =
      selection &&
      ("link" in selection
        ? selection.link[0] === link.a && selection.link[1] === link.b
        : [link.a, link.b].includes(selection.aircraft));
    return svg("g", { "data-link": `${link.a} ${link.b}`, class: kindOf(link) }, [
      svg("line", {
        ...ends,
        stroke: chosen ? accent : "none",
        "stroke-opacity": 0.2,
        "stroke-width": 10,
        "pointer-events": "stroke",
      }),
      svg("line", { ...ends, ...lines[kindOf(link)] }),
    ]);
  });
}

/**
 * Sums each flow's paths hop by hop.
 * @param {Path[]} paths
 */
function hopsOf(paths) {
  /** @type {Map<string, Hop>} */
  const hops = new Map();
  for (const { flow, nodes, share } of paths) {
    nodes.slice(1).forEach((to, i) => {
      const key = `${flow} ${nodes[i]} ${to}`;
      if (nodes[i] >= 0 && to >= 0)
        hops.set(key, { flow, from: nodes[i], to, share: share + (hops.get(key)?.share ?? 0) });
    });
  }
  return [...hops.values()];
}

/**
 * Flows that share a link run side by side, each as wide as its share.
 * @type {(hops: Hop[], points: (Point | null)[], size: number, radius: number) => SVGElement[]}
 */
function drawHops(hops, points, size, radius) {
  return hops.flatMap((hop) => {
    const [from, to] = [points[hop.from], points[hop.to]];
    if (!from || !to) return [];
    const abreast = hops.filter(
      (other) => (other.from === hop.from && other.to === hop.to) || (other.from === hop.to && other.to === hop.from),
    );
    const lane = abreast.indexOf(hop) - (abreast.length - 1) / 2;
    const [length, angle] = [
      Math.hypot(to[0] - from[0], to[1] - from[1]),
      Math.atan2(to[1] - from[1], to[0] - from[0]),
    ];
    const [gap, tip, arrow] = [
      Math.min(radius, length / 4),
      length / 2 + 5 * size + 14 * lane * (hop.from < hop.to ? 1 : -1),
      4.5 * size,
    ];
    const offset = 4.2 * size * lane * (hop.from < hop.to ? 1 : -1);
    const transform =
      `translate(${from.map((value) => value.toFixed(1))})` +
      `rotate(${((angle * 180) / Math.PI).toFixed(2)})translate(0 ${offset.toFixed(1)})`;
    return svg("g", { "data-hop": `${hop.flow} ${hop.from} ${hop.to}`, transform }, [
      svg("line", {
        x1: gap,
        x2: length - gap,
        stroke: colour(hop.flow),
        "stroke-width": size * (0.9 + 2.1 * Math.min(1, hop.share)),
        "stroke-linecap": "round",
      }),
      length > 40
        ? svg("path", {
            d: `M${tip.toFixed(1)} 0l${[-2.4 * arrow, -arrow].map((value) => value.toFixed(1))}v${(2 * arrow).toFixed(1)}z`,
            fill: colour(hop.flow),
          })
        : "",
    ]);
  });
}

/** @type {(scene: Scene, hops: Hop[], points: (Point | null)[], fleet: Aircraft[], chosen: number) => Label[]} */
function names(scene, hops, points, fleet, chosen) {
  const carrying = new Set(hops.flatMap((hop) => [hop.from, hop.to]));
  /** @type {Point[][]} */
  const away = fleet.map(() => []);
  for (const { a, b } of scene.links) {
    const [from, to] = [points[a], points[b]];
    if (!from || !to) continue;
    away[a].push(to);
    away[b].push(from);
  }
  /** @param {number} i */
  const rank = (i) => (i === chosen ? 3 : fleet[i].role ? 2 : Number(carrying.has(i)));
  return [...fleet.keys()]
    .sort((i, j) => rank(j) - rank(i))
    .flatMap((i) => {
      const at = points[i];
      return at ? { key: String(i), text: fleet[i].name, at, bold: rank(i) > 0, away: away[i] } : [];
    });
}

/**
 * Says how a flow is split, on the hops by which it leaves a fork.
 * @type {(hops: Hop[], points: (Point | null)[]) => Label[]}
 */
function shares(hops, points) {
  return hops.flatMap((hop) => {
    const [from, to] = [points[hop.from], points[hop.to]];
    if (!from || !to || !hops.some((other) => other !== hop && other.flow === hop.flow && other.from === hop.from))
      return [];
    // With several flows on the map, forks on the way would crowd it.
    if (
      hops.some((other) => other.flow !== hop.flow) &&
      hops.some((other) => other.flow === hop.flow && other.to === hop.from)
    )
      return [];
    const text = hop.share < 0.005 ? "<1%" : hop.share >= 0.995 ? ">99%" : `${Math.round(100 * hop.share)}%`;
    return {
      key: `${hop.flow} ${hop.from} ${hop.to}`,
      text,
      at: [(from[0] + to[0]) / 2, (from[1] + to[1]) / 2],
      bold: false,
      colour: colour(hop.flow),
      away: [from, to],
    };
  });
}
