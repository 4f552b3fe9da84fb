// The tables of flows, losses, paths and links.

/** @import { Analysis, Counted } from "#types" */
/** @import { Child } from "#dom" */
import { button, html, swatch, table } from "#dom";
import { count, known, milliseconds, percent, rate, scaled, seconds } from "#format";
import { colour } from "#style";

/** @typedef {{seek: (time: number) => void, focus: (flow: number) => void}} Actions */

const mostRows = 500;

/** @type {(head: string[], rows: Child[][]) => HTMLElement} */
function scrolling(head, rows) {
  const rest = rows.length > mostRows ? html("p", { class: "hint" }, `and ${count(rows.length - mostRows)} more`) : "";
  return html("div", { class: "scroll" }, table(head, rows.slice(0, mostRows)), rest);
}

/** @typedef {{cells: Child[], notes: string[]}} Row Its notes name what its figures lack. */

/**
 * A table with a column for the notes, if any row has one, and their meanings below.
 * @type {(head: string[], rows: Row[], legend: Analysis["legend"]) => Child[]}
 */
function tableWithNotes(head, rows, legend) {
  const names = [...new Set(rows.flatMap(({ notes }) => notes))];
  if (names.length === 0)
    return [
      scrolling(
        head,
        rows.map(({ cells }) => cells),
      ),
    ];
  return [
    scrolling(
      [...head, "notes"],
      rows.map(({ cells, notes }) => [
        ...cells,
        notes.length > 0 ? html("span", { class: "note" }, notes.join("; ")) : "",
      ]),
    ),
    ...names.map((name) => html("p", { class: "hint" }, html("span", { class: "note" }, name), `: ${legend[name]}.`)),
  ];
}

/** @type {(name: string, flow: number, focus: Actions["focus"]) => Child} */
export const flowCell = (name, flow, focus) =>
  flow < 0
    ? name
    : html(
        "span",
        {},
        swatch(colour(flow)),
        button(name, () => focus(flow)),
      );

/**
 * What the flows' own senders and receivers counted.
 * @type {(flows: Counted[], name: (flow: Counted) => Child) => HTMLElement}
 */
export const countedTable = (flows, name) =>
  scrolling(
    ["flow", "from", "to", "sent", "received", "delay p50", "delay p99"],
    flows.map((flow) => [
      name(flow),
      flow.from,
      flow.to,
      count(flow.sent),
      count(flow.received),
      known(flow.delay_ms?.p50, milliseconds),
      known(flow.delay_ms?.p99, milliseconds),
    ]),
  );

/** @type {(analysis: Analysis, counted: Counted[], actions: Actions) => Child[]} */
export function measuredTables(analysis, counted, { seek, focus }) {
  const [flows, legend] = [analysis.flows ?? [], analysis.legend];
  /** @param {number} time */
  const when = (time) => button(seconds(time), () => seek(time));
  /** @type {(title: string, head: string[], rows: Row[]) => Child} */
  const folded = (title, head, rows) =>
    rows.length > 0
      ? html(
          "details",
          {},
          html("summary", {}, `${title} (${count(rows.length)})`),
          ...tableWithNotes(head, rows, legend),
        )
      : "";

  const totals = flows.map((flow, i) => ({
    notes: flow.notes,
    cells: [
      flowCell(flow.name, i, focus),
      flow.from,
      flow.to,
      count(flow.sent),
      count(flow.received),
      flow.loss === null ? "–" : count(flow.lost),
      known(flow.loss, percent),
      count(flow.unobserved),
      flow.sent < 2 || (flow.loss === null && flow.received === 0) ? "–" : rate(flow.throughput_bps),
      ...[flow.delay_ms?.p50, flow.delay_ms?.p99, flow.jitter_ms].map((delay) => known(delay, milliseconds)),
    ],
  }));
  const losses = flows.flatMap((flow, i) =>
    (flow.losses ?? []).map((loss) => ({
      notes: flow.notes,
      cells: [
        flowCell(flow.name, i, focus),
        loss.next ? `${loss.at} → ${loss.next}` : loss.at,
        loss.cause,
        count(loss.packets),
        when(loss.first_s),
        when(loss.last_s),
      ],
    })),
  );
  const paths = flows.flatMap((flow, i) =>
    (flow.paths ?? []).map((path) => ({
      notes: flow.notes,
      cells: [
        flowCell(flow.name, i, focus),
        path.nodes.join(" → "),
        count(path.packets),
        when(path.first_s),
        when(path.last_s),
      ],
    })),
  );
  const links = (analysis.links ?? [])
    .toSorted((a, b) => b.bytes - a.bytes)
    .map((link) => ({
      notes: link.notes,
      cells: [
        `${link.from} → ${link.to}`,
        count(link.frames),
        scaled(link.bytes, "B"),
        count(link.lost),
        known(link.utilisation, percent),
        known(link.peak_utilisation, percent),
      ],
    }));
  const control = (analysis.control ?? []).map(({ protocol, on_air, frames, bytes, startup_bytes, notes }) => ({
    notes,
    cells: [
      protocol,
      on_air ? "on the air" : "to the modem",
      count(frames),
      scaled(bytes, "B"),
      scaled(startup_bytes, "B"),
      scaled(bytes - startup_bytes, "B"),
    ],
  }));
  const changes = (analysis.changes ?? []).map((change) => ({
    notes: change.notes,
    cells: [
      when(change.t),
      change.kind,
      `${change.a} – ${change.b}`,
      known(change.converged_ms, milliseconds),
      known(change.rerouted_ms, milliseconds),
    ],
  }));

  // The flows' own counts come to the front where the captures lack some of them.
  const lacking = counted.some(
    ({ name, sent, received }) =>
      !flows.some((flow) => flow.name === name && flow.sent === sent && flow.received === received),
  );
  const own = html(
    "details",
    lacking ? { open: "" } : {},
    html("summary", {}, "The senders' and receivers' own counts"),
    countedTable(counted, (flow) => flow.name),
  );
  const hint =
    flows.length > 0
      ? "Click a flow to see it alone, and again to see all. Unobserved packets went where no capture shows."
      : "The captures show no flow that can be followed.";
  return [
    html("h2", {}, "Flows, as the captures show them"),
    ...(flows.length > 0
      ? tableWithNotes(
          [
            "flow",
            "from",
            "to",
            "sent",
            "received",
            "lost",
            "loss",
            "unobserved",
            "throughput",
            "delay p50",
            "delay p99",
            "jitter",
          ],
          totals,
          legend,
        )
      : []),
    html("p", { class: "hint" }, hint),
    counted.length > 0 && lacking ? own : "",
    ...(losses.length > 0
      ? [
          html("h2", {}, "Losses"),
          ...tableWithNotes(["flow", "where", "cause", "packets", "first", "last"], losses, legend),
        ]
      : []),
    folded("Paths", ["flow", "path", "packets", "first", "last"], paths),
    folded("Links, busiest first", ["link", "frames", "bytes", "lost", "utilisation", "peak"], links),
    folded("Control traffic", ["protocol", "where", "frames", "bytes", "before 0 s", "from 0 s"], control),
    folded("Convergence after each change", ["time", "change", "link", "routing converged", "flows rerouted"], changes),
    counted.length > 0 && !lacking ? own : "",
  ];
}
