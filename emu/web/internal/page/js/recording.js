// A run or a plan that can be looked at at any time.
//
// Its axis is real time since the clock first played, as in the analysis. The scenario's
// clock would not do: a pause holds it while packets go on, and a seek repeats it.

/** @import { Data, Link, Path, Place, PlacedPath, RunEvent, Scene } from "#types" */
import { lastBy } from "#search";

// The states of a link in map.jsonl.
const [gone, overridden, cut] = [0, 2, 3];

/** @param {{time: number}} item */
const timeOf = (item) => item.time;

/** @param {{t: number}} sample */
const startOf = (sample) => sample.t;

export class Recording {
  /** @param {Data} data */
  constructor(data) {
    const [frames, events] = [data.map.frames ?? [], data.events ?? []];
    const ready = events.find((event) => event.kind === "ready");
    const origin = data.analysis
      ? Date.parse(data.analysis.origin) / 1000
      : ((frames.find((frame) => frame.speed > 0) ?? ready ?? events[0])?.time ?? 0);
    this.frames = frames.map((frame) => ({ ...frame, time: frame.time - origin }));
    /** @type {RunEvent[]} */
    this.events = events.map((event) => ({ ...event, time: event.time - origin }));
    this.placed = this.frames.filter((frame) => frame.at);
    this.fleet = data.map.aircraft ?? [];
    this.indices = new Map(this.fleet.map((aircraft, i) => [aircraft.name, i]));
    this.analysis = data.analysis;
    /** Past this time, the captures show nothing, which does not mean zero. */
    this.watched = data.analysis?.legend["capture ended early"]
      ? data.analysis.end_s - data.analysis.bucket_s
      : Infinity;

    /** @type {Map<string, {time: number, link: Link | null}[]>} */
    this.histories = new Map();
    /** @type {{time: number, links: number}[]} */
    this.linkCounts = [];
    this.indexLinks();

    /** @type {Map<string, {time: number, paths: PlacedPath[]}[]>} */
    this.placements = new Map();
    this.indexPlacements();
    this.flows = this.analysis ? (this.analysis.flows ?? []).map((flow) => flow.name) : [...this.placements.keys()];
    this.pathsFrom = this.analysis ? "paths that packets took" : "paths that the controller gave";
    if (this.watched < Infinity) this.pathsFrom += ", until the capture ended";

    const played = this.frames.find((frame) => frame.speed > 0)?.time;
    const began = ready ? ready.time - origin : (this.frames[0]?.time ?? 0);
    this.start = played !== undefined && played - began < 0.25 ? played : began;
    // Just past the last change, since a slider rounds its value and could stop short of it.
    this.end = Math.max(this.start, this.lastActivity()) + 0.001;
    /** Whether the scenario's clock is real time throughout. */
    this.steady = [this.start, this.end, ...this.frames.map(timeOf)].every(
      (time) => time < this.start || Math.abs(this.clock(time).t - time) < 0.25,
    );
  }

  indexLinks() {
    let links = 0;
    for (const { time, links: rows } of this.frames) {
      for (const [a, b, aBeam, bBeam, rate, delay, loss, state] of rows ?? []) {
        const history = this.histories.get(`${a} ${b}`) ?? [];
        const link =
          state === gone
            ? null
            : { a, b, aBeam, bBeam, rate, delay, loss, overridden: state >= overridden, cut: state === cut };
        links += Number(link?.cut === false) - Number(history.at(-1)?.link?.cut === false);
        history.push({ time, link });
        this.histories.set(`${a} ${b}`, history);
      }
      if (links !== this.linkCounts.at(-1)?.links) this.linkCounts.push({ time, links });
    }
  }

  indexPlacements() {
    for (const { kind, time, flow, paths } of this.events) {
      if (typeof flow !== "string" || !/^flow_(placed|moved|refused|preempted|removed)$/.test(kind)) continue;
      const history = this.placements.get(flow) ?? [];
      history.push({ time, paths: Array.isArray(paths) ? paths : [] });
      this.placements.set(flow, history);
    }
  }

  /** The wait for the last packets to land is left off the end. */
  lastActivity() {
    const commanded = this.events.findLast((event) => /^(link_|seek|run|exit)/.test(event.kind));
    const last = Math.max(this.frames.at(-1)?.time ?? 0, commanded?.time ?? 0);
    const stop = this.events.findLast((event) => event.kind === "stop")?.time ?? this.events.at(-1)?.time ?? last;
    const sent = Math.max(last, ...(this.analysis?.flows ?? []).map((flow) => flow.end_s));
    const draining = 5;
    return stop - last > draining || !this.frames.some((frame) => frame.speed > 0)
      ? Math.max(stop, sent)
      : sent - last > 0.2
        ? sent
        : last;
  }

  /** @param {number} time */
  clock(time) {
    const i = Math.max(0, lastBy(this.frames, time, timeOf));
    const [frame, next] = [this.frames[i], this.frames.at(i + 1)];
    if (!frame) return { t: time, speed: 1 };
    const t = frame.t + Math.max(0, time - frame.time) * frame.speed;
    return { t: frame.speed > 0 && next ? Math.min(t, Math.max(next.t, frame.t)) : t, speed: frame.speed };
  }

  /** The periods in which the clock was paused. */
  pauses() {
    return this.frames.flatMap((frame, i) =>
      frame.speed === 0 ? [[frame.time, this.frames.at(i + 1)?.time ?? this.end]] : [],
    );
  }

  /**
   * @param {number} time
   * @returns {Scene}
   */
  at(time) {
    const links = [...this.histories.values()].flatMap((history) => history[lastBy(history, time, timeOf)]?.link ?? []);
    return {
      ...this.clock(time),
      places: this.places(time),
      links,
      paths: this.analysis ? this.pathsTaken(time) : this.pathsGiven(time),
    };
  }

  /** @param {number} time */
  places(time) {
    const i = Math.max(0, lastBy(this.placed, time, timeOf));
    const [before, after] = [this.placed.at(i), this.placed.at(i + 1)];
    if (!before?.at) return this.fleet.map(() => null);
    if (!after || before.speed === 0) return before.at;
    const part = Math.max(0, (time - before.time) / (after.time - before.time));
    return before.at.map((from, n) => {
      const to = after.at?.[n];
      return from && to ? between(from, to, part) : from;
    });
  }

  /** @param {string[]} names */
  nodes(names) {
    return names.map((name) => this.indices.get(name) ?? -1);
  }

  /** @param {number} time */
  pathsTaken(time) {
    const bucket = this.analysis?.bucket_s ?? 0;
    return (this.analysis?.flows ?? []).flatMap((measured, flow) => {
      const series = measured.series ?? [];
      let i = lastBy(series, time, startOf);
      while (i >= 0 && series[i].sent === 0) i--;
      // A slow flow, such as a ping, keeps its path until its next packet is due.
      const spacing = Math.min(2, (measured.end_s - measured.start_s) / Math.max(1, measured.sent - 1));
      if (i < 0 || time >= series[i].t + bucket + (spacing > bucket ? spacing : 0)) return [];
      const used = series[i].paths ?? [];
      const total = used.reduce((sum, path) => sum + path.packets, 0);
      return used.map(({ path, packets }) => ({
        flow,
        nodes: this.nodes(measured.paths?.[path]?.nodes ?? []),
        share: packets / total,
      }));
    });
  }

  /**
   * @param {number} time
   * @returns {Path[]}
   */
  pathsGiven(time) {
    return [...this.placements.values()].flatMap((history, flow) =>
      (history[lastBy(history, time, timeOf)]?.paths ?? []).map(({ nodes, share }) => ({
        flow,
        nodes: this.nodes(nodes),
        share,
      })),
    );
  }

  /**
   * @type {(from: number, to: number, time: number) =>
   *   {throughput_bps: number, utilisation: number | null, notes: string[]} | null}
   */
  load(from, to, time) {
    if (!this.analysis) return null;
    const link = this.analysis.links?.find(
      (link) => link.from === this.fleet[from].name && link.to === this.fleet[to].name,
    );
    const [series, notes] = [link?.series ?? [], link?.notes ?? []];
    const sample = series[lastBy(series, time, startOf)];
    return sample && time < sample.t + this.analysis.bucket_s
      ? { ...sample, notes }
      : { throughput_bps: 0, utilisation: null, notes };
  }

  /** A track is broken where its aircraft left, or the clock was moved. */
  tracks() {
    return this.fleet.flatMap((_, n) => {
      /** @type {Place[][]} */
      const tracks = [[]];
      this.placed.forEach((frame, i) => {
        const place = frame.at?.[n];
        if (!place || (i > 0 && this.placed[i - 1].speed === 0)) tracks.push([]);
        if (place) tracks[tracks.length - 1].push(place);
      });
      return tracks.filter((track) => track.length > 0);
    });
  }

  pairs() {
    return [...this.histories.keys()].map((key) => key.split(" ").map(Number));
  }
}

/** @type {(from: Place, to: Place, part: number) => Place} */
function between(from, to, part) {
  const [lon, lat] = d3.geoInterpolate([from[1], from[0]], [to[1], to[0]])(part);
  const turn = ((to[3] - from[3] + 540) % 360) - 180;
  return [lat, lon, from[2] + part * (to[2] - from[2]), (from[3] + part * turn + 360) % 360];
}
