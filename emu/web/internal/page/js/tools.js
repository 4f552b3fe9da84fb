// What the live page adds to the card of an aircraft or a link.

/** @import { Route } from "#types" */
import { call } from "#api";
import { button, html, refresh, table } from "#dom";

/** @param {string} name An aircraft's forwarding table, kept fresh for as long as it is on the page. */
export function forwardingTable(name) {
  const body = html("div", { id: "routes" });
  const load = async () => {
    try {
      /** @type {Route[] | null} */
      const routes = await call(`routes?aircraft=${encodeURIComponent(name)}`);
      refresh(body, table(["match", "out", "labels"], (routes ?? []).flatMap(rowsOf)));
    } catch (fault) {
      refresh(body, messageOf(fault));
    }
    setTimeout(() => body.isConnected && load(), 1000);
  };
  load();
  return html("div", {}, html("h3", {}, "Routes and labels"), body);
}

/** @param {unknown} fault */
const messageOf = (fault) => (fault instanceof Error ? fault.message : String(fault));

/** @param {Route} route */
function rowsOf({ prefix, label, flow, via }) {
  const match = flow
    ? `flow ${Object.entries(flow)
        .map((field) => field.join(" "))
        .join(", ")}`
    : (prefix ?? `label ${label}`);
  if (!via?.length) return [[match, "local", ""]];
  return via.map((hop, i) => [
    i === 0 ? match : "",
    hop.interface + (via.length > 1 && hop.weight ? ` ×${hop.weight}` : ""),
    hop.labels?.join(" ") || (label ? "pop" : ""),
  ]);
}

/** @type {(a: string, b: string) => HTMLElement} */
export function linkForm(a, b) {
  const fields = Object.entries({ rate: "10Mbit", delay: "20ms", loss: "1%" }).map(([name, placeholder]) =>
    html("input", { type: "text", name, placeholder, autocomplete: "off" }),
  );
  const refusal = html("p", { role: "alert" });
  /** @type {(verb: string, change: object) => void} */
  const send = (verb, change) =>
    void call(`link/${verb}`, { a, b, ...change })
      .then(() => "", messageOf)
      .then((message) => (refusal.textContent = message));
  const form = html(
    "form",
    {},
    ...fields.map((field) => html("label", {}, field.name, field)),
    html("button", { name: "set" }, "Set"),
    Object.assign(
      button("Cut", () => send("set", { down: true }), ""),
      { name: "cut" },
    ),
    Object.assign(
      button("Restore", () => send("reset", {}), ""),
      { name: "restore" },
    ),
    refusal,
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    send("set", Object.fromEntries(fields.map((field) => [field.name, field.value.trim()])));
  });
  return form;
}
