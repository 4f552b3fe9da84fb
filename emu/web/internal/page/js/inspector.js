// The card about the aircraft or link that was clicked.

/** @import { Aircraft, Link, Place, Scene, Selection } from "#types" */
/** @import { Child } from "#dom" */
/** @import { NetworkMap } from "#map" */
import { button, byId, facts, fill, html, refresh, table } from "#dom";
import { count, degrees, distance, milliseconds, percent, rate } from "#format";

/**
 * What only a report, or only the live page, can add.
 * @typedef {object} Extras
 * @property {(a: number, b: number) => Child[][]} [linkFacts]
 * @property {(selection: NonNullable<Selection>) => Child} [tools] Made once for each selection.
 */

export class Inspector {
  root = byId("inspector", HTMLElement);
  body = html("div");

  /**
   * @param {NetworkMap} map
   * @param {Extras} extras
   */
  constructor(map, extras) {
    this.map = map;
    this.fleet = map.source.fleet;
    this.extras = extras;
    map.onSelect = (selection) => this.open(selection);
  }

  /** @param {Selection} selection */
  open(selection) {
    this.root.hidden = !selection;
    this.root.replaceChildren();
    if (!selection) return;
    const title = ("link" in selection ? selection.link : [selection.aircraft])
      .map((i) => this.fleet[i].name)
      .join(" – ");
    const close = fill(
      button("✕", () => this.map.select(null)),
      { "aria-label": "Close" },
    );
    this.body = html("div");
    this.root.append(html("h2", {}, title, close), this.body, this.extras.tools?.(selection) ?? "");
    this.update();
  }

  update() {
    const { scene, selection } = this.map;
    if (!scene || !selection) return;
    refresh(
      this.body,
      ...("link" in selection ? this.aboutLink(scene, selection.link) : this.aboutAircraft(scene, selection.aircraft)),
    );
  }

  /** @type {(scene: Scene, index: number) => Child[]} */
  aboutAircraft(scene, index) {
    const [aircraft, place] = [this.fleet[index], scene.places[index]];
    const beams = Array.from({ length: aircraft.beams }, (_, beam) => {
      const link = scene.links.find(
        ({ a, b, aBeam, bBeam }) => (a === index && aBeam === beam) || (b === index && bBeam === beam),
      );
      if (!link) return [`beam${beam}`, "–", "", "", ""];
      const peer = button(this.fleet[link.a + link.b - index].name, () => this.map.select({ link: [link.a, link.b] }));
      return [`beam${beam}`, peer, ...(link.cut ? ["cut", "", ""] : quality(link))];
    });
    return [
      facts([
        ...(aircraft.role ? [["role", aircraft.role]] : []),
        ["address", aircraft.address],
        ["node label", String(aircraft.label)],
        ...positionFacts(aircraft, place),
      ]),
      html("h3", {}, "Beams"),
      table(["beam", "neighbour", "rate", "delay", "loss"], beams),
    ];
  }

  /** @type {(scene: Scene, pair: number[]) => Child[]} */
  aboutLink(scene, [a, b]) {
    const link = scene.links.find((link) => link.a === a && link.b === b);
    if (!link) return [html("p", {}, "These two have no link at this time.")];
    const [from, to] = [scene.places[a], scene.places[b]];
    const [linkRate, delay, loss] = quality(link);
    /** @type {(end: number, beam: number) => Child[]} */
    const end = (end, beam) => [button(this.fleet[end].name, () => this.map.select({ aircraft: end })), `beam${beam}`];
    return [
      facts([
        ["state", link.cut ? "cut by an override" : link.overridden ? "up, overridden" : "up"],
        end(a, link.aBeam),
        end(b, link.bBeam),
        ...(from && to && this.fleet[a].positioned && this.fleet[b].positioned
          ? [["distance", distance(range(from, to))]]
          : []),
        ["rate", linkRate],
        ["delay", delay],
        ["loss", loss],
        ...(this.extras.linkFacts?.(a, b) ?? []),
      ]),
    ];
  }
}

/** @param {Link} link */
const quality = (link) => [rate(link.rate), milliseconds(link.delay / 1000), percent(link.loss)];

/** @type {(aircraft: Aircraft, place: Place | null) => string[][]} */
function positionFacts(aircraft, place) {
  if (!place) return [["state", "not in the air"]];
  if (!aircraft.positioned) return [];
  return [
    ["position", `${degrees(place[0], "NS")} ${degrees(place[1], "EW")}`],
    ["altitude", `${count(place[2])} m`],
    ["heading", `${Math.round(place[3]) % 360}°`],
  ];
}

/** @type {(from: Place, to: Place) => number} The straight line between two points over WGS-84. */
function range(from, to) {
  const [radius, eccentricity2] = [6378137, 6.69437999014e-3];
  const [p, q] = [from, to].map(([lat, lon, alt]) => {
    const [phi, lambda] = [(lat * Math.PI) / 180, (lon * Math.PI) / 180];
    const normal = radius / Math.sqrt(1 - eccentricity2 * Math.sin(phi) ** 2);
    return [
      (normal + alt) * Math.cos(phi) * Math.cos(lambda),
      (normal + alt) * Math.cos(phi) * Math.sin(lambda),
      (normal * (1 - eccentricity2) + alt) * Math.sin(phi),
    ];
  });
  return Math.hypot(p[0] - q[0], p[1] - q[1], p[2] - q[2]);
}
