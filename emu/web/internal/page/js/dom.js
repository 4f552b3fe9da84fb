// Builds elements. A string always becomes a text node, never markup.

/** @typedef {Node | string} Child */
/** @typedef {Record<string, string | number>} Attributes */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function fill(element, attributes, children = []) {
  for (const [name, value] of Object.entries(attributes)) {
    element.setAttribute(name, typeof value === "number" ? String(Math.round(value * 100) / 100) : value);
  }
  for (const child of children) element.append(child);
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

/** @type {(tag: string, attributes?: Attributes, children?: Child[]) => SVGElement} */
export const svg = (tag, attributes = {}, children = []) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/**
 * @template {Element} E
 * @param {string} id
 * @param {new () => E} kind
 */
export function byId(id, kind) {
  const element = document.getElementById(id);
  if (!(element instanceof kind)) throw new Error(`the page has no ${id}`);
  return element;
}

/** @type {(label: string, action: () => void, look?: string) => HTMLButtonElement} */
export function button(label, action, look = "text") {
  const element = html("button", { type: "button", class: look }, label);
  element.addEventListener("click", action);
  return element;
}

/** @type {(head: string[], rows: Child[][]) => HTMLElement} */
export function table(head, rows) {
  const body = rows.map((row) => html("tr", {}, ...row.map((cell) => html("td", {}, cell))));
  return html(
    "table",
    {},
    html("thead", {}, html("tr", {}, ...head.map((cell) => html("th", {}, cell)))),
    fill(html("tbody"), {}, body),
  );
}

/** @type {(rows: Child[][]) => HTMLElement} */
export const facts = (rows) =>
  html("table", {}, ...rows.map(([name, value]) => html("tr", {}, html("th", {}, name), html("td", {}, value))));

/** @param {string} colour */
export const swatch = (colour) => html("span", { class: "swatch", style: `background:${colour}` });

/**
 * Replaces what changes often, but never under a click that has begun.
 * @type {(parent: Element, ...children: Child[]) => void}
 */
export function refresh(parent, ...children) {
  const next = html("div", {}, ...children);
  if (!parent.matches(":active") && !next.isEqualNode(parent.firstChild)) parent.replaceChildren(next);
}

/** @type {(name: string, type: string, content: string) => void} */
export function download(name, type, content) {
  const href = URL.createObjectURL(new Blob([content], { type }));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** @param {unknown} fault An empty one clears the message. */
export function showFault(fault) {
  const line = byId("fault", HTMLElement);
  line.hidden = !fault;
  line.textContent = fault instanceof Error ? fault.message : String(fault);
}
