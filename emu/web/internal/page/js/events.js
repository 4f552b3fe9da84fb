// The list of events. Only the rows in sight exist, so it can be long.

/** @import { PlacedPath, RunEvent } from "#types" */
import { button, byId, fill, html } from "#dom";
import { milliseconds, percent, rate, seconds } from "#format";
import { lastBy } from "#search";

const rowHeight = 22;

/** @type {Record<string, (value: any) => string>} */
const formatters = {
  node: (name) => `at ${name}`,
  rate_bps: rate,
  delay_us: (delay) => milliseconds(delay / 1000),
  loss: (loss) => `loss ${percent(loss)}`,
  down: (down) => (down ? "down" : "up"),
  paths: (/** @type {PlacedPath[]} */ paths) =>
    paths.map(({ nodes, share }) => nodes.join(" → ") + (paths.length > 1 ? ` (${percent(share)})` : "")).join(" and "),
};
const hiddenKeys = new Set(["t", "time", "kind", "a", "b", "a_beam", "b_beam"]);

/** @param {RunEvent} event */
function describe(event) {
  const details = Object.entries(event).flatMap(([key, value]) => {
    if (hiddenKeys.has(key) || value === null) return [];
    return Object.hasOwn(formatters, key)
      ? formatters[key](value)
      : `${key} ${typeof value === "object" ? JSON.stringify(value) : value}`;
  });
  return [...(event.a ? [`${event.a} – ${event.b}`] : []), ...details].join(", ");
}

export class EventList {
  root = byId("events", HTMLElement);
  filter = byId("filter", HTMLInputElement);
  sheet = this.root.appendChild(html("div"));
  /** @type {{time: number, kind: string, text: string}[]} */
  all = [];
  matching = this.all;
  time = Infinity;
  latest = -1;

  /** @param {(time: number) => void} seek */
  constructor(seek) {
    this.seek = seek;
    this.root.addEventListener("scroll", () => this.draw());
    this.filter.addEventListener("input", () => this.add([]));
  }

  /** @param {RunEvent[]} events */
  add(events) {
    const most = 200_000;
    this.all = this.all
      .concat(events.map((event) => ({ time: event.time, kind: event.kind, text: describe(event) })))
      .slice(-most);
    const words = this.filter.value.toLowerCase().split(/\s+/);
    this.matching = this.all.filter(({ kind, text }) =>
      words.every((word) => `${kind} ${text}`.toLowerCase().includes(word)),
    );
    this.sheet.style.height = `${this.matching.length * rowHeight}px`;
    this.mark(this.time);
    this.draw();
  }

  /** @param {number} time */
  mark(time) {
    this.time = time;
    const latest = lastBy(this.matching, time, (event) => event.time);
    if (latest === this.latest) return;
    this.latest = latest;
    if (!this.root.matches(":hover")) this.root.scrollTop = latest * rowHeight - this.root.clientHeight / 2;
    this.draw();
  }

  draw() {
    const first = Math.floor(this.root.scrollTop / rowHeight);
    const rows = this.matching
      .slice(first, first + 2 + this.root.clientHeight / rowHeight)
      .map(({ time, kind, text }, n) => {
        const row = button(
          "",
          () => this.seek(time),
          first + n > this.latest ? "ahead" : first + n === this.latest ? "latest" : "",
        );
        return fill(
          row,
          { style: `top:${(first + n) * rowHeight}px`, title: text },
          [seconds(time), kind, text].map((cell) => html("span", {}, cell)),
        );
      });
    this.sheet.replaceChildren(...rows);
  }
}
