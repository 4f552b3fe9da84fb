// The page of a run that has ended, or of a plan.

/** @import { Data } from "#types" */
/** @import { Badge } from "#about" */
/** @import { Land } from "#basemap" */
import { badgesOf, showBadges } from "#about";
import { Charts } from "#charts";
import { byId, html } from "#dom";
import { EventList } from "#events";
import { countedTable, flowCell, measuredTables } from "#figures";
import { percent, rate, seconds } from "#format";
import { Inspector } from "#inspector";
import { NetworkMap } from "#map";
import { Player } from "#player";
import { Recording } from "#recording";
import { chartsOf } from "#series";

export class Report {
  playing = false;
  speed = 1;
  animation = 0;

  /**
   * @param {Data} data
   * @param {Land[]} lands
   */
  constructor(data, lands) {
    const recording = (this.recording = new Recording(data));
    this.time = recording.start;
    /** @param {number} time */
    const seek = (time) => this.seek(time);
    this.map = new NetworkMap(recording, lands);
    this.inspector = new Inspector(this.map, { linkFacts: (a, b) => [...this.load(a, b), ...this.load(b, a)] });
    this.player = new Player({ seek, toggle: () => this.toggle(), setSpeed: (speed) => (this.speed = speed) }, "input");
    const label = recording.steady ? "time (s)" : "real time since the first play (s); grey while the clock stood";
    this.charts = new Charts({
      label,
      range: () => [Math.min(0, recording.start), recording.end],
      pauses: recording.steady ? [] : recording.pauses(),
      seek,
    });
    this.events = new EventList(seek);
    this.events.add(recording.events);

    /** @type {Badge[]} */
    const planned = data.mode === "plan" ? [["computed: no packets were sent"]] : [];
    showBadges([[`${recording.fleet.length} aircraft`], ...planned, ...(data.summary ? badgesOf(data.summary) : [])]);
    this.showFigures(data);

    // An address that ends in #t=12 opens at that time.
    const follow = () => seek(Number(new URLSearchParams(location.hash.slice(1)).get("t") ?? NaN) || this.time);
    addEventListener("hashchange", follow);
    follow();
    this.charts.show(chartsOf(recording, this.map.shownFlows()));
  }

  /** @param {Data} data */
  showFigures({ analysis, summary }) {
    const [figures, counted] = [byId("figures", HTMLElement), summary?.flows ?? []];
    /** @param {number} flow */
    const focus = (flow) => {
      this.map.focus = this.map.focus === flow ? null : flow;
      this.map.draw();
      this.charts.show(chartsOf(this.recording, this.map.shownFlows()));
    };
    if (analysis) {
      figures.append(...measuredTables(analysis, counted, { seek: (time) => this.seek(time), focus }));
    } else if (counted.length > 0) {
      figures.append(
        html("h2", {}, "Flows, as their senders and receivers counted"),
        countedTable(counted, ({ name }) => flowCell(name, this.recording.flows.indexOf(name), focus)),
      );
    }
  }

  /** @type {(from: number, to: number) => string[][]} */
  load(from, to) {
    const { fleet } = this.recording;
    const load = this.recording.load(from, to, this.time);
    if (!load) return [];
    const used = load.utilisation === null ? [] : [`${percent(load.utilisation)} used`];
    const figures =
      this.time > this.recording.watched
        ? "not captured"
        : [rate(load.throughput_bps), ...used, ...load.notes].join(", ");
    return [[`${fleet[from].name} → ${fleet[to].name}`, figures]];
  }

  /** @param {number} wanted */
  seek(wanted) {
    const { start, end, steady } = this.recording;
    const time = (this.time = Math.min(end, Math.max(start, wanted)));
    const scene = this.recording.at(time);
    this.playing &&= time < end;
    const clock = steady
      ? seconds(time)
      : `${seconds(time)} · clock ${seconds(scene.t)}, ${scene.speed === 0 ? "stopped" : `at ${scene.speed}×`}`;
    this.player.show({ start, end, time, playing: this.playing, speed: this.speed, clock });
    this.map.show(steady ? { ...scene, t: time } : scene);
    this.inspector.update();
    this.charts.mark(time);
    this.events.mark(time);
  }

  toggle() {
    const { start, end } = this.recording;
    cancelAnimationFrame(this.animation);
    this.playing = !this.playing;
    let last = performance.now();
    const step = () => {
      const now = performance.now();
      this.seek(this.time + ((now - last) / 1000) * this.speed);
      last = now;
      if (this.playing) this.animation = requestAnimationFrame(step);
    };
    this.seek(this.playing && this.time >= end ? start : this.time);
    if (this.playing) this.animation = requestAnimationFrame(step);
  }
}
