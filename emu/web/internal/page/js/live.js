// The page of a testbed that is running.

/** @import { Aircraft } from "#types" */
/** @import { Land } from "#basemap" */
/** @import { State } from "#feed" */
import { badgesOf, showBadges } from "#about";
import { call } from "#api";
import { Charts } from "#charts";
import { byId, html, refresh, showFault, table } from "#dom";
import { EventList } from "#events";
import { Feed } from "#feed";
import { countedTable, flowCell } from "#figures";
import { percent, seconds } from "#format";
import { Inspector } from "#inspector";
import { NetworkMap } from "#map";
import { Player } from "#player";
import { forwardingTable, linkForm } from "#tools";

export class Live {
  /**
   * @param {Aircraft[]} fleet
   * @param {Land[]} lands
   * @param {State} state
   */
  constructor(fleet, lands, state) {
    this.state = state;
    this.feed = new Feed(fleet, state);
    this.map = new NetworkMap(this.feed, lands);
    this.inspector = new Inspector(this.map, {
      tools: (selection) =>
        "link" in selection
          ? linkForm(fleet[selection.link[0]].name, fleet[selection.link[1]].name)
          : forwardingTable(fleet[selection.aircraft].name),
    });
    /** @type {(verb: string, body?: object) => Promise<void>} */
    const order = (verb, body = {}) => call(verb, body).then(() => showFault(""), showFault);
    this.player = new Player(
      {
        toggle: () => order(this.state.status.state === "playing" ? "pause" : "play"),
        seek: (t) => order("seek", { t }),
        setSpeed: (speed) => order("speed", { speed }),
      },
      "change",
    );
    const readings = () => this.feed.readings;
    this.charts = new Charts({
      label: "real time since this page was opened (s)",
      range: () => [readings()[0].time, Math.max(30, readings().at(-1)?.time ?? 0)],
      pauses: [],
      seek: () => {},
    });
    this.events = new EventList(() => {});
    this.show();
  }

  /** Polls, but never so often that it would load the testbed. */
  async follow() {
    for (let [rest, lost] = [0, false]; ;) {
      await new Promise((wake) => setTimeout(wake, Math.max(250, 2 * this.feed.fleet.length, rest)));
      const began = performance.now();
      try {
        this.state = await call(`state?read=${this.state.read}`);
      } catch (fault) {
        showFault(fault);
        showBadges([["not live", "bad"]]);
        [rest, lost] = [3000, true];
        continue;
      }
      if (lost) showFault("");
      this.feed.take(this.state);
      this.show();
      [rest, lost] = [Math.min(2000, 3 * (performance.now() - began)), false];
    }
  }

  show() {
    const {
      feed,
      map,
      state: { status, events },
    } = this;
    showBadges([
      [`live, ${status.state}`],
      [`${feed.fleet.length} aircraft`],
      ...badgesOf(status),
      status.converged ? ["converged", "good"] : ["converging"],
    ]);
    const end = Math.max(status.replay.duration_s, status.t);
    this.player.show({
      start: 0,
      end,
      time: status.t,
      playing: status.state === "playing",
      speed: status.replay.speed,
      clock: seconds(status.t),
    });
    map.show(feed.scene);
    map.redrawTracks();
    map.keepInSight();
    this.inspector.update();
    this.charts.time = feed.readings.at(-1)?.time ?? 0;
    this.charts.show(feed.charts(map.shownFlows()));
    // These are listed by the scenario's clock, as the slider is.
    if (events) this.events.add(events.map((event) => ({ ...event, time: event.t })));
    this.showFlows();
  }

  showFlows() {
    const {
      map,
      state: { status, placed },
    } = this;
    /** @param {{name: string}} flow */
    const cell = ({ name }) =>
      flowCell(name, this.feed.flows.indexOf(name), (flow) => (map.focus = map.focus === flow ? null : flow));
    const placements = (placed ?? []).map((flow) => [
      cell(flow),
      flow.state,
      (flow.paths ?? []).map(({ nodes, share }) => `${nodes.join(" → ")} (${percent(share)})`).join(" and "),
      flow.reason ?? "",
    ]);
    refresh(
      byId("figures", HTMLElement),
      ...(status.flows.length > 0
        ? [html("h2", {}, "Flows, as their senders and receivers count"), countedTable(status.flows, cell)]
        : []),
      ...(placements.length > 0
        ? [html("h2", {}, "At the controller"), table(["flow", "state", "paths", "reason"], placements)]
        : []),
    );
  }
}
