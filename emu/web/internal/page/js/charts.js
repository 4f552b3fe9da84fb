// The charts beside the map. Each value holds until the next, and a line marks the time shown.

/** @import { Chart } from "#types" */
import { byId, html, swatch } from "#dom";
import { known, plain } from "#format";
import { lastBy } from "#search";
import { faint, font } from "#style";

/** @typedef {{label: string, range: () => [number, number], pauses: number[][], seek: (time: number) => void}} Axis */

const [captionHeight, labelHeight] = [38, 14];

export class Charts {
  root = byId("charts", HTMLElement);
  /** @type {{chart: Chart, plot: import("uplot"), caption: HTMLElement, head: HTMLElement}[]} */
  drawn = [];
  time = 0;

  /** @param {Axis} axis */
  constructor(axis) {
    this.axis = axis;
    new ResizeObserver(() => {
      this.drawn.forEach(({ plot }, i) => plot.setSize(this.size(i, this.drawn.length)));
      requestAnimationFrame(() => this.mark(this.time));
    }).observe(byId("frame", HTMLElement));
  }

  /** @type {(index: number, count: number) => {width: number, height: number}} */
  size(index, count) {
    const share = (byId("stage", HTMLElement).clientHeight - labelHeight) / count - captionHeight;
    return {
      width: this.root.clientWidth,
      height: Math.floor(Math.min(220, Math.max(80, share))) + (index === count - 1 ? labelHeight : 0),
    };
  }

  /** @param {Chart[]} charts */
  show(charts) {
    /** @param {Chart[]} list */
    const shape = (list) => JSON.stringify(list.map(({ title, series }) => [title, series.map(({ name }) => name)]));
    if (shape(charts) === shape(this.drawn.map(({ chart }) => chart))) {
      charts.forEach((chart, i) => Object.assign(this.drawn[i], { chart }).plot.setData(columns(chart)));
    } else {
      for (const { plot } of this.drawn) plot.destroy();
      this.root.replaceChildren();
      this.drawn = charts.map((chart, i) => this.draw(chart, this.size(i, charts.length), i === charts.length - 1));
    }
    this.mark(this.time);
  }

  /**
   * @param {Chart} chart
   * @param {{width: number, height: number}} size
   * @param {boolean} last
   */
  draw(chart, size, last) {
    const [caption, head] = [html("figcaption"), html("div", { class: "head" })];
    const figure = this.root.appendChild(html("figure", { class: "chart" }, caption));
    const look = {
      stroke: faint,
      font: `11px ${font}`,
      grid: { stroke: "#e9edf1", width: 1 },
      ticks: { show: false },
      gap: 3,
    };
    const plot = new uPlot(
      {
        ...size,
        padding: [6, 12, 0, 0],
        legend: { show: false },
        cursor: { show: false },
        scales: {
          x: { time: false, range: this.axis.range },
          y: { range: (_plot, _least, most) => [0, most > 0 ? 1.12 * most : 1] },
        },
        axes: [
          {
            ...look,
            size: 18,
            values: (_, ticks) => ticks.map(String),
            ...(last && { label: this.axis.label, labelSize: labelHeight, labelFont: look.font }),
          },
          {
            ...look,
            size: 68,
            space: 22,
            values: (_, ticks) =>
              ticks.map((tick) =>
                tick === 0 ? "0" : chart.whole && tick % 1 !== 0 ? "" : chart.whole ? plain(tick) : chart.format(tick),
              ),
          },
        ],
        series: [
          {},
          ...chart.series.map(({ colour }) => ({
            stroke: colour,
            width: 1.4,
            points: { show: false },
            paths: uPlot.paths.stepped?.({ align: 1, alignGaps: 1 }),
          })),
        ],
        hooks: { drawClear: [(drawn) => this.shadePauses(drawn)] },
      },
      columns(chart),
      figure,
    );
    plot.over.append(head);
    /** @param {PointerEvent} event */
    const scrub = (event) => event.buttons === 1 && this.axis.seek(plot.posToVal(event.offsetX, "x"));
    plot.over.addEventListener("pointerdown", scrub);
    plot.over.addEventListener("pointermove", scrub);
    return { chart, plot, caption, head };
  }

  /** @param {import("uplot")} plot */
  shadePauses(plot) {
    const [start, end] = this.axis.range();
    plot.ctx.save();
    plot.ctx.fillStyle = "#eef0f2";
    for (const pause of this.axis.pauses) {
      const [left, right] = pause.map((time) => plot.valToPos(Math.min(end, Math.max(start, time)), "x", true));
      plot.ctx.fillRect(left, plot.bbox.top, right - left, plot.bbox.height);
    }
    plot.ctx.restore();
  }

  /** @param {number} time */
  mark(time) {
    this.time = time;
    const [start, end] = this.axis.range();
    for (const { chart, caption, head } of this.drawn) {
      const i = lastBy(chart.times, time, Number);
      const values = chart.series.map(({ name, colour, values }) =>
        html("span", {}, swatch(colour), `${name} ${known(values[i], chart.format)}`),
      );
      caption.replaceChildren(html("b", {}, chart.title), ...values);
      caption.title = values.map((value) => value.textContent).join("\n");
      head.style.left = `${(100 * (time - start)) / (end - start)}%`;
    }
  }
}

/** @type {(chart: Chart) => import("uplot").AlignedData} */
const columns = (chart) => [chart.times, ...chart.series.map(({ values }) => values)];
