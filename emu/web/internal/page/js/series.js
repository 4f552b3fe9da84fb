// Turns a recording into charts.

/** @import { Chart, FlowSample } from "#types" */
/** @import { Recording } from "#recording" */
import { count, milliseconds, rate } from "#format";
import { colour, faint } from "#style";

// Greys, since colour stands for a flow.
const greys = ["#1d2730", "#8494a3", "#c9a66b", "#b9c4cd"];

/** @type {(times: number[], counts: number[]) => Chart} */
export const linksChart = (times, counts) => ({
  title: "Links in force",
  format: count,
  whole: true,
  times,
  series: [{ name: "links", colour: faint, values: counts }],
});

/** @type {(recording: Recording, flows: number[]) => Chart[]} */
export function chartsOf(recording, flows) {
  const { analysis, linkCounts, placed, start, end, watched } = recording;
  const counts = [
    ...linkCounts,
    { time: Math.max(end, linkCounts.at(-1)?.time ?? 0) + 1e-3, links: linkCounts.at(-1)?.links ?? 0 },
  ];
  const links = linksChart(
    counts.map(({ time }) => Math.max(start, time)),
    counts.map(({ links }) => links),
  );
  if (!analysis) {
    const values = placed.map((frame) => frame.at?.filter(Boolean).length ?? 0);
    return [
      links,
      {
        title: "Aircraft in the air",
        format: count,
        whole: true,
        times: placed.map(({ time }) => Math.max(start, time)),
        series: [{ name: "aircraft", colour: faint, values }],
      },
    ];
  }

  const bucket = analysis.bucket_s || end - start;
  const first = Math.floor(start / bucket);
  const times = Array.from({ length: Math.ceil(end / bucket) - first + 1 }, (_, i) => (first + i) * bucket);
  /** @type {(title: string, rows: ({notes: string[]} | undefined)[]) => string} */
  const titled = (title, rows) => (rows.some((row) => row?.notes.length) ? `${title} (see the table's notes)` : title);
  const shown = flows.map((flow) => analysis.flows?.[flow]);
  /** @param {FlowSample} sample */
  const unobserved = (sample) => sample.sent - sample.received - sample.lost;
  /**
   * The analysis leaves out the buckets in which nothing happened.
   * @template {{t: number}} Sample
   * @param {Sample[] | null} samples
   * @param {(sample: Sample) => number | null} value
   * @param {number | null} nothing
   */
  const spread = (samples, value, nothing) => {
    const found = new Map((samples ?? []).map((sample) => [Math.round(sample.t / bucket) - first, value(sample)]));
    return times.map((time, i) => (time > watched ? null : (found.get(i) ?? nothing)));
  };
  /** @type {(value: (sample: FlowSample) => number | null, nothing: number | null) => Chart["series"]} */
  const ofFlows = (value, nothing) =>
    flows.map((flow) => ({
      name: recording.flows[flow],
      colour: colour(flow),
      values: spread(analysis.flows?.[flow].series ?? null, value, nothing),
    }));
  const width = `${Number(bucket.toPrecision(6))} s`;
  const control = (analysis.control ?? [])
    .filter((protocol) => protocol.on_air)
    .sort((a, b) => b.bytes - a.bytes)
    .slice(0, greys.length);
  return [
    {
      title: titled("Throughput received", shown),
      format: rate,
      times,
      series: ofFlows((sample) => sample.throughput_bps, 0),
    },
    {
      title: titled("Mean delay, one way", shown),
      format: milliseconds,
      times,
      series: ofFlows((sample) => sample.delay_mean_ms, null),
    },
    {
      title: titled(`Packets lost in each ${width}`, shown),
      format: count,
      whole: true,
      times,
      series: ofFlows((sample) => sample.lost, 0),
    },
    {
      title: `Packets unobserved in each ${width}`,
      format: count,
      whole: true,
      times,
      series: shown.some((flow) => flow?.unobserved) ? ofFlows(unobserved, 0) : [],
    },
    links,
    {
      title: titled("Control traffic on the air", control),
      format: rate,
      times,
      series: control.map(({ protocol, series }, i) => ({
        name: protocol,
        colour: greys[i],
        values: spread(series, (sample) => sample.throughput_bps, 0),
      })),
    },
  ].filter((chart) => chart.series.length > 0);
}
