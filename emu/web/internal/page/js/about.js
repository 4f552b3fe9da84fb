// What is needed to trust, cite and repeat a run.

/** @import { Data, Replay, Summary } from "#types" */
import { button, byId, download, facts, html, refresh } from "#dom";
import { count, milliseconds, percent, seconds } from "#format";

/** @typedef {[text: string, look?: "good" | "bad"]} Badge */

/** @param {Badge[]} badges */
export function showBadges(badges) {
  byId("badges", HTMLElement).replaceChildren(...badges.map(([text, look]) => html("li", { class: look ?? "" }, text)));
}

/** @type {(testbed: {stack: string, shaper: string, dataplane: string, replay: Replay}) => Badge[]} */
export const badgesOf = ({ stack, shaper, dataplane, replay }) => [
  [`stack ${stack}`],
  [`shaper ${shaper}`],
  [`data plane ${dataplane}`],
  replay.kept_up ? ["kept up", "good"] : ["did not keep up", "bad"],
];

/** @param {Data} data */
export function showAbout(data) {
  const warnings = [...(data.summary?.warnings ?? []), ...(data.analysis?.warnings ?? [])].map(
    (warning) => `Warning: ${warning}`,
  );
  const notes = [...(data.notes ?? []), ...warnings].map((note) => html("li", {}, note));
  const most = 3;
  const rest =
    notes.length > most
      ? [
          html(
            "li",
            {},
            html(
              "details",
              {},
              html("summary", {}, `${notes.length - most} more`),
              html("ul", {}, ...notes.slice(most)),
            ),
          ),
        ]
      : [];
  byId("notes", HTMLElement).append(...notes.slice(0, most), ...rest);

  const seed = /^seed: (\d+)$/m.exec(data.scenario)?.[1];
  const settings = html(
    "details",
    {},
    html("summary", {}, "scenario.yaml, with every default written out"),
    html("pre", {}, data.scenario),
  );
  refresh(
    byId("about", HTMLElement),
    html(
      "h2",
      {},
      "To cite and repeat",
      data.scenario &&
        button("Save scenario.yaml", () => download("scenario.yaml", "application/yaml", data.scenario), ""),
    ),
    facts([...(seed ? [["seed", seed]] : []), ...(data.summary ? fidelity(data.summary) : [])]),
    data.scenario && settings,
  );
}

/** @param {Replay} replay */
function played({ reached_s, duration_s, played_s, seeks }) {
  const reached = `reached ${reached_s} of ${duration_s} s`;
  return seeks > 0
    ? `${reached} with ${count(seeks)} ${seeks === 1 ? "seek" : "seeks"}; played ${played_s} s`
    : reached;
}

/** @param {Summary} summary */
function fidelity({ started, shaper, dataplane, ready_s, replay, capture, air, restarts, host }) {
  const flags = [
    `--shaper ${shaper}`,
    dataplane === "none" ? "" : `--dataplane ${dataplane}`,
    replay.speed === 1 ? "" : `--speed ${replay.speed}`,
  ];
  return [
    ["command", ["airbed run scenario.yaml", ...flags].filter(Boolean).join(" ")],
    ["airbed", host.airbed],
    ["started", `${started}, ready in ${seconds(ready_s)}`],
    ["host", `${host.kernel}, ${host.cpu}, ${host.cores} cores, ${percent(host.busy)} busy`],
    ["replay", `${played(replay)} in ${count(replay.steps)} steps, ${count(replay.skipped)} skipped`],
    ["steps late", `${milliseconds(replay.late_p99_ms)} at p99, ${milliseconds(replay.late_max_ms)} at most`],
    [
      "frames",
      `${count(air.carried)} carried, ${count(air.lost)} lost on links, ` +
        `${count(air.queue_dropped)} at full queues, ${count(air.host_dropped)} dropped by the host`,
    ],
    ...(shaper === "relay" ? [["frames late", `${milliseconds(air.late_p99_ms)} at p99`]] : []),
    [
      "capture",
      `${count(capture.packets)} frames, ${count(capture.missed)} missed` +
        (capture.stopped ? `; it stopped early: ${capture.stopped}` : ""),
    ],
    ["restarts", `${count(restarts)} of on-board processes`],
  ];
}
