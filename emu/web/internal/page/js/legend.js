// The key under the map. It lists only what the map shows.

/** @import { Scene, Source } from "#types" */
import { svg } from "#dom";
import { drawIcon, kindOf } from "#network";
import { colour, dotShape, faint, ink, lines, planeShape, textWidth } from "#style";

/** @typedef {{text: string, mark?: SVGElement}} Entry */

const [size, rowHeight, markWidth] = [12, 19, 28];
const linkNames = { link: "link", overridden: "overridden", cut: "cut by an override" };

/** @param {Record<string, string | number>} look */
const stroke = (look) => svg("line", { x1: 0, x2: 22, ...look });

/**
 * @param {Source} source
 * @param {Scene} scene
 * @param {{schematic: boolean, tracks: boolean, links: boolean, flows: number[]}} shown
 * @returns {Entry[][]} Groups, each of which starts a row.
 */
export function legendOf(source, scene, shown) {
  const roles = new Set(["", ...source.fleet.map((aircraft) => aircraft.role ?? "")]);
  /** @type {Entry[]} */
  const network = [...roles].map((role) => ({
    text: role || "aircraft",
    mark: drawIcon(role, shown.schematic ? dotShape : planeShape, "translate(13 0)rotate(90)scale(.75)"),
  }));
  if (shown.tracks) network.push({ text: "track", mark: stroke(lines.track) });
  for (const kind of shown.links ? new Set([/** @type {const} */ ("link"), ...scene.links.map(kindOf)]) : []) {
    network.push({ text: linkNames[kind], mark: stroke(lines[kind]) });
  }
  if (shown.schematic) network.push({ text: "laid out by hops, not by position" });
  const flows = shown.flows.map((flow) => ({
    text: source.flows[flow],
    mark: stroke({ stroke: colour(flow), "stroke-width": 3 }),
  }));
  const which = source.flows.length > flows.length ? `, ${flows.length} of ${source.flows.length} flows` : "";
  return flows.length > 0 ? [network, [{ text: `${source.pathsFrom}${which}:` }, ...flows]] : [network];
}

/** @type {(groups: Entry[][], clock: string, width: number) => {key: SVGElement, height: number}} */
export function drawLegend(groups, clock, width) {
  const clockWidth = 90;
  let y = -4;
  const entries = groups.flatMap((group) => {
    let x = 2;
    y += rowHeight;
    return group.map(({ text, mark }) => {
      const indent = mark ? markWidth : 0;
      const span = indent + textWidth(text, size);
      if (x > 2 && x + span > width - clockWidth) [x, y] = [2, y + rowHeight];
      const entry = svg("g", { transform: `translate(${x.toFixed(0)} ${y})` }, [
        mark ?? "",
        svg("text", { x: indent, y: 4, fill: mark ? ink : faint }, [text]),
      ]);
      x += span + 14;
      return entry;
    });
  });
  const time = svg("text", { x: width - 2, y: rowHeight, "text-anchor": "end", fill: ink }, [clock]);
  return { key: svg("g", { id: "legend", "font-size": size }, [...entries, time]), height: y + 10 };
}
