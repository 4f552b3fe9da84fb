// Puts names beside aircraft where they cover no other name or aircraft, and as few lines as may be.

/** @import { Box, Point } from "#types" */
import { svg } from "#dom";
import { ink, textWidth } from "#style";

/**
 * @typedef {{
 *   key: string, text: string, at: Point, bold: boolean, colour?: string, away: Point[],
 * }} Label `away` holds the far ends of the lines that meet it.
 */

const sides = Array.from({ length: 12 }, (_, i) => (i * Math.PI) / 6);
const mostLabels = 400;

/** @type {(a: Box, b: Box) => boolean} */
const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;

export class Labeller {
  /** @type {Map<string, number>} A label keeps its side if it can, so that it does not flicker. */
  sides = new Map();

  /**
   * A label that fits nowhere is left out.
   * @param {Label[]} labels The most wanted first.
   * @param {{size: number, clearance: number, within: Box, taken: Box[]}} room
   */
  draw(labels, { size, clearance, within, taken }) {
    const boxes = [...taken];
    const shown = labels.filter(({ at: [x, y] }) => overlap(within, { left: x, right: x, top: y, bottom: y }));
    const texts = shown.slice(0, mostLabels).flatMap((label) => {
      const [halfWidth, halfHeight] = [(textWidth(label.text, size) * (label.bold ? 1.1 : 1)) / 2 + 1, 0.6 * size];
      for (const side of this.ranked(label)) {
        const [dx, dy] = [Math.cos(side), Math.sin(side)];
        const reach = Math.min((halfWidth + clearance) / Math.abs(dx), (halfHeight + clearance) / Math.abs(dy));
        const [x, y] = [label.at[0] + dx * reach, label.at[1] + dy * reach];
        const box = { left: x - halfWidth, right: x + halfWidth, top: y - halfHeight, bottom: y + halfHeight };
        const inside =
          box.left > within.left && box.right < within.right && box.top > within.top && box.bottom < within.bottom;
        if (!inside || boxes.some((other) => overlap(box, other))) continue;
        boxes.push(box);
        this.sides.set(label.key, side);
        return [
          svg(
            "text",
            { x, y: y + 0.35 * size, fill: label.colour ?? ink, "font-weight": label.bold ? "bold" : "normal" },
            [label.text],
          ),
        ];
      }
      return [];
    });
    // The halo is a copy behind, since not every drawing program knows paint-order.
    const halo = svg(
      "g",
      { stroke: "#fff", "stroke-width": 3, "stroke-linejoin": "round", opacity: 0.9, "aria-hidden": "true" },
      texts.map((text) => text.cloneNode(true)),
    );
    return svg("g", { "font-size": size, "text-anchor": "middle", "pointer-events": "none" }, [
      halo,
      svg("g", { id: "labels" }, texts),
    ]);
  }

  /** @param {Label} label */
  ranked({ key, at, away }) {
    const angles = away.map(([x, y]) => Math.atan2(y - at[1], x - at[0]));
    /** @param {number} side */
    const merit = (side) =>
      Math.min(1.5, ...angles.map((angle) => Math.acos(Math.cos(angle - side)))) +
      (this.sides.get(key) === side ? 0.3 : 0) -
      0.05 * Math.sin(side);
    return sides
      .map((side) => [side, merit(side)])
      .sort((a, b) => b[1] - a[1])
      .map(([side]) => side);
  }
}
