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

/** @type {(title: string, head: string[], rows: Child[][]) => Child} */
const folded = (title, head, rows) => (rows.length > 0 ? html("details", {}, html("summary", {}, `${title} (${count(rows.length)})`), scrolling(head, rows)) : "");

/** @type {(name: string, flow: number, focus: Actions["focus"]) => Child} */
export const flowCell = (name, flow, focus) => (flow < 0 ? name : html("span", {}, swatch(colour(flow)), button(name, () => focus(flow))));

/**
 * What the flows' own senders and receivers counted.
 * @type {(flows: Counted[], name: (flow: Counted) => Child) => HTMLElement}
 */
export const countedTable = (flows, name) =>
  scrolling(["flow", "from", "to", "sent", "received", "delay p50", "delay p99"], flows.map((flow) => [
    name(flow), flow.from, flow.to, count(flow.sent), count(flow.received), known(flow.delay_ms?.p50, milliseconds), known(flow.delay_ms?.p99, milliseconds),
  ]));

/** @type {(analysis: Analysis, counted: Counted[], actions: Actions) => Child[]} */
export function measuredTables(analysis, counted, { seek, focus }) {
  const flows = analysis.flows ?? [];
  /** @param {number} time */
  const when = (time) => button(seconds(time), () => seek(time));
  const losses = flows.flatMap((flow, i) => (flow.losses ?? []).map((loss) => [
    flowCell(flow.name, i, focus), loss.next ? `${loss.at} → ${loss.next}` : loss.at, loss.cause, count(loss.packets), when(loss.first_s), when(loss.last_s),
  ]));
  const paths = flows.flatMap((flow, i) => (flow.paths ?? []).map((path) => [
    flowCell(flow.name, i, focus), path.nodes.join(" → "), count(path.packets), when(path.first_s), when(path.last_s),
  ]));
  const links = (analysis.links ?? []).toSorted((a, b) => b.bytes - a.bytes).map((link) => [
    `${link.from} → ${link.to}`, count(link.frames), scaled(link.bytes, "B"), count(link.lost), known(link.utilisation, percent), known(link.peak_utilisation, percent),
  ]);
  const control = (analysis.control ?? []).map(({ protocol, on_air, frames, bytes }) => [protocol, on_air ? "on the air" : "to the modem", count(frames), scaled(bytes, "B")]);
  const changes = (analysis.changes ?? []).map((change) => [
    when(change.t), change.kind, `${change.a} – ${change.b}`, known(change.converged_ms, milliseconds), known(change.rerouted_ms, milliseconds),
  ]);
  const fromAir = flows.some((flow) => flow.delay_ms && flow.delay_from === "air") ? " * Timed from the first transmission, and so without the first queue." : "";
  return [
    html("h2", {}, "Flows, as the captures show them"),
    scrolling(["flow", "from", "to", "sent", "received", "lost", "loss", "unobserved", "throughput", "delay p50", "delay p99", "jitter"], flows.map((flow, i) => [
      flowCell(flow.name, i, focus), flow.from, flow.to, count(flow.sent), count(flow.received), count(flow.lost), known(flow.loss, percent), count(flow.unobserved), rate(flow.throughput_bps),
      ...[flow.delay_ms?.p50, flow.delay_ms?.p99].map((delay) => known(delay, (value) => milliseconds(value) + (flow.delay_from === "air" ? " *" : ""))), known(flow.jitter_ms, milliseconds),
    ])),
    html("p", { class: "hint" }, `Click a flow to see it alone, and again to see all. Unobserved packets went where no capture shows.${fromAir}`),
    ...(losses.length > 0 ? [html("h2", {}, "Losses"), scrolling(["flow", "where", "cause", "packets", "first", "last"], losses)] : []),
    folded("Paths", ["flow", "path", "packets", "first", "last"], paths),
    folded("Links, busiest first", ["link", "frames", "bytes", "lost", "utilisation", "peak"], links),
    folded("Control traffic", ["protocol", "where", "frames", "bytes"], control),
    folded("Convergence after each change", ["time", "change", "link", "routing converged", "flows rerouted"], changes),
    counted.length > 0 ? html("details", {}, html("summary", {}, "The senders' and receivers' own counts"), countedTable(counted, (flow) => flow.name)) : "",
  ];
}
