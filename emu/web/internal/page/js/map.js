// The map: puts its layers together, and answers the pointer and the tools under it.

/** @import { Box, Point, Scene, Selection, Source } from "#types" */
/** @import { Land } from "#basemap" */
import { drawLand, drawScale, drawTracks } from "#basemap";
import { byId, download, fill, html, svg } from "#dom";
import { seconds } from "#format";
import { Labeller } from "#labels";
import { drawLegend, legendOf } from "#legend";
import { drawNetwork } from "#network";
import { font, mostSeries } from "#style";
import { View } from "#view";

/** @param {string} layer */
const isChecked = (layer) => byId(`show-${layer}`, HTMLInputElement).checked;

export class NetworkMap {
  root = byId("map", SVGSVGElement);
  ground = svg("g");
  tracks = svg("g");
  network = svg("g");
  labeller = new Labeller();
  /** @type {Box[]} */
  taken = [];
  /** @type {Scene | null} */
  scene = null;
  /** @type {Selection} */
  selection = null;
  /** @type {number | null} The one flow to show. */
  focus = null;
  moved = false;
  groundIsStale = true;
  /** @type {(selection: Selection) => void} */
  onSelect = () => {};

  /**
   * @param {Source} source
   * @param {Land[]} lands
   */
  constructor(source, lands) {
    this.source = source;
    this.lands = lands;
    this.view = new View(source);
    this.pane = svg("svg", {}, [this.ground, this.tracks, this.network]);
    this.border = svg("rect", { x: 0.5, y: 0.5, fill: "none", stroke: "#aab4bd" });
    this.legend = svg("g");
    fill(this.root, { "font-family": font }, [
      svg("rect", { width: "100%", height: "100%", fill: "#fff" }),
      this.pane,
      this.border,
      this.legend,
    ]);
    this.followPointer();
    this.offerTools();
    new ResizeObserver(() => this.draw()).observe(this.root);
  }

  /** @param {Scene} scene */
  show(scene) {
    this.scene = scene;
    this.draw();
  }

  /** @param {Selection} selection */
  select(selection) {
    this.selection = selection;
    byId("find", HTMLSelectElement).value = selection && "aircraft" in selection ? String(selection.aircraft) : "";
    this.onSelect(selection);
    this.draw();
  }

  shownFlows() {
    return this.focus === null ? [...this.source.flows.keys()].slice(0, mostSeries) : [this.focus];
  }

  draw() {
    const { scene, view, source } = this;
    if (!scene) return;
    const shown = {
      schematic: view.layout !== null,
      names: isChecked("names"),
      tracks: isChecked("tracks") && !view.layout,
      links: isChecked("links"),
      flows: isChecked("flows") ? this.shownFlows() : [],
      selection: this.selection,
    };
    const { width, height } = this.root.getBoundingClientRect();
    const legend = drawLegend(legendOf(source, scene, shown), `t = ${seconds(scene.t)}`, width);
    this.resize(width, height - legend.height);
    this.legend.replaceChildren(legend.key);
    this.tracks.setAttribute("display", shown.tracks ? "inline" : "none");
    if (this.groundIsStale) this.drawGround();
    this.network.replaceChildren(
      ...drawNetwork(scene, shown, { view, fleet: source.fleet, labeller: this.labeller, taken: this.taken }),
    );
  }

  /** @type {(width: number, height: number) => void} */
  resize(width, height) {
    const { view } = this;
    if (width === view.width && height === view.height) return;
    Object.assign(view, { width, height });
    if (!this.moved) view.fit();
    fill(this.pane, { width, height });
    fill(this.border, { width: Math.max(0, width - 1), height: Math.max(0, height - 1) });
    fill(this.legend, { transform: `translate(0 ${height})` });
    this.groundIsStale = true;
  }

  drawGround() {
    this.groundIsStale = false;
    if (this.view.layout) return;
    const { bar, box } = drawScale(this.view);
    this.ground.replaceChildren(...drawLand(this.view, this.lands), bar);
    this.taken = [box];
    this.redrawTracks();
  }

  redrawTracks() {
    if (!this.view.layout) this.tracks.replaceChildren(drawTracks(this.view, this.source.tracks()));
  }

  /** Fits again when an aircraft has flown off the map, unless the user chose the view. */
  keepInSight() {
    const { view } = this;
    if (!this.moved && this.scene?.places.some((place, i) => place && !view.shows(view.point(i, place))))
      this.move(() => view.fit(), false);
  }

  /** @type {(change: () => void, moved?: boolean) => void} */
  move(change, moved = true) {
    change();
    this.moved = moved;
    if (!this.groundIsStale) requestAnimationFrame(() => this.draw());
    this.groundIsStale = true;
  }

  followPointer() {
    /** @type {{at: Point, dragged: boolean, hit: Selection} | null} */
    let press = null;
    // What was hit is noted at the press, since playing replaces it before the release.
    this.root.addEventListener("pointerdown", (event) => {
      if (event.button === 0)
        press = { at: [event.clientX, event.clientY], dragged: false, hit: selectionOf(event.target) };
    });
    addEventListener("pointermove", (event) => {
      if (!press) return;
      const [dx, dy] = [event.clientX - press.at[0], event.clientY - press.at[1]];
      if (!press.dragged && Math.hypot(dx, dy) < 4) return;
      press = { ...press, at: [event.clientX, event.clientY], dragged: true };
      this.move(() => this.view.pan(dx, dy));
    });
    addEventListener("pointerup", () => {
      if (press && !press.dragged) this.select(press.hit);
      press = null;
    });
    this.root.addEventListener(
      "wheel",
      (event) => {
        event.preventDefault();
        const { left, top } = this.root.getBoundingClientRect();
        this.move(() =>
          this.view.zoom(2 ** (-event.deltaY / (event.deltaMode ? 12 : 400)), [
            event.clientX - left,
            event.clientY - top,
          ]),
        );
      },
      { passive: false },
    );
    addEventListener("keydown", (event) => event.key === "Escape" && this.select(null));
  }

  offerTools() {
    const actions = {
      "zoom-in": () => this.move(() => this.view.zoom(1.6)),
      "zoom-out": () => this.move(() => this.view.zoom(1 / 1.6)),
      fit: () => this.move(() => this.view.fit(), false),
      save: () => download("map.svg", "image/svg+xml", this.asFile()),
    };
    for (const [id, action] of Object.entries(actions)) byId(id, HTMLButtonElement).addEventListener("click", action);
    for (const layer of ["names", "tracks", "links", "flows"])
      byId(`show-${layer}`, HTMLInputElement).addEventListener("change", () => this.draw());
    const find = fill(
      byId("find", HTMLSelectElement),
      {},
      this.source.fleet.map(({ name }, value) => html("option", { value }, name)),
    );
    find.addEventListener("change", () => this.select(find.value ? { aircraft: Number(find.value) } : null));
  }

  asFile() {
    const { width, height } = this.root.getBoundingClientRect();
    const layers = [...this.root.children].map((layer) => layer.cloneNode(true));
    return new XMLSerializer().serializeToString(
      svg("svg", { width, height, viewBox: `0 0 ${width} ${height}`, "font-family": font }, layers),
    );
  }
}

/** @type {(target: EventTarget | null) => Selection} */
function selectionOf(target) {
  const hit = target instanceof Element ? target.closest("[data-aircraft], [data-link]") : null;
  if (!(hit instanceof SVGElement)) return null;
  return hit.dataset.link
    ? { link: hit.dataset.link.split(" ").map(Number) }
    : { aircraft: Number(hit.dataset.aircraft) };
}
