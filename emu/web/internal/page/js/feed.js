// What the live page has seen of a testbed since it was opened.

/** @import { Aircraft, Chart, Place, PlacedPath, RunEvent, Scene, Status } from "#types" */
import { plain } from "#format";
import { linksChart } from "#series";
import { colour } from "#style";

/**
 * @typedef {{
 *   name: string, from: string, to: string, state: string, reason?: string, paths: PlacedPath[] | null,
 * }} Placed
 */
/** @typedef {{time: number, status: Status, placed: Placed[] | null, events: RunEvent[] | null, read: number}} State */

/** Tracks and charts remember so many readings. */
const memory = 1200;

export class Feed {
  pathsFrom = "paths that the controller gave";
  /** @type {string[]} */
  flows = [];
  /** @type {{time: number, t: number, places: (Place | null)[], links: number, received: Map<string, number>}[]} */
  readings = [];
  /** The time of the latest seek, before which the tracks are of another flight. */
  jumped = -Infinity;

  /**
   * @param {Aircraft[]} fleet
   * @param {State} state
   */
  constructor(fleet, state) {
    this.fleet = fleet;
    this.indices = new Map(fleet.map(({ name }, i) => [name, i]));
    this.opened = state.time;
    this.scene = this.take(state);
  }

  /** @param {string} name */
  index(name) {
    return this.indices.get(name) ?? -1;
  }

  /**
   * @param {State} state
   * @returns {Scene}
   */
  take({ time, status, placed, events }) {
    this.flows = [...new Set([...this.flows, ...[...status.flows, ...(placed ?? [])].map(({ name }) => name)])];
    /** @type {(aircraft: number, name: string) => number} */
    const beam = (aircraft, name) => status.aircraft[aircraft].beams.findIndex((beam) => beam.name === name);
    const places = status.aircraft.map(({ present, lat, lon, alt_m, heading }) =>
      present ? [lat, lon, alt_m, heading] : null,
    );
    const links = status.links.map((link) => {
      const [a, b] = [this.index(link.a), this.index(link.b)];
      return {
        a,
        b,
        aBeam: beam(a, link.a_beam),
        bBeam: beam(b, link.b_beam),
        rate: link.rate_bps,
        delay: link.delay_us,
        loss: link.loss,
        overridden: !!link.overridden,
        cut: !!link.down,
      };
    });
    const paths = (placed ?? [])
      .filter(({ state }) => state === "placed")
      .flatMap(({ name, paths }) =>
        (paths ?? []).map(({ nodes, share }) => ({
          flow: this.flows.indexOf(name),
          nodes: nodes.map((node) => this.index(node)),
          share,
        })),
      );

    const [now, last] = [time - this.opened, this.readings.at(-1)];
    const unexplained = last && (status.t < last.t || status.t - last.t > (now - last.time) * status.replay.speed + 1);
    if (unexplained || events?.some(({ kind }) => kind === "seek")) this.jumped = now;
    const received = new Map(status.flows.map((flow) => [flow.name, flow.received]));
    this.readings = [
      ...this.readings.slice(-memory),
      { time: now, t: status.t, places, links: links.filter(({ cut }) => !cut).length, received },
    ];
    return (this.scene = {
      t: status.t,
      speed: status.state === "playing" ? status.replay.speed : 0,
      places,
      links,
      paths,
    });
  }

  tracks() {
    const flown = this.readings.filter(({ time }) => time >= this.jumped);
    const stride = Math.ceil(flown.length / 100);
    const kept = flown.filter((_, i) => i % stride === 0 || i === flown.length - 1);
    return this.fleet
      .map((_, n) => kept.map(({ places }) => places[n]).filter((place) => place !== null))
      .filter((track) => track.length > 0);
  }

  pairs() {
    return this.scene.links.map(({ a, b }) => [a, b]);
  }

  /** @type {(flows: number[]) => Chart[]} */
  charts(flows) {
    const { readings } = this;
    const times = readings.map(({ time }) => time);
    /** @param {string} name Each rate is over the second or so before it. */
    const rates = (name) =>
      readings.map(({ time, received }, i) => {
        const before = readings[Math.max(0, i - 4)];
        return i === 0 ? null : ((received.get(name) ?? 0) - (before.received.get(name) ?? 0)) / (time - before.time);
      });
    const series = flows
      .filter((flow) => readings[0].received.has(this.flows[flow]))
      .map((flow) => ({ name: this.flows[flow], colour: colour(flow), values: rates(this.flows[flow]) }));
    const links = linksChart(
      times,
      readings.map(({ links }) => links),
    );
    return series.length > 0
      ? [{ title: "Packets received each second", format: plain, times, series }, links]
      : [links];
  }
}
