// Unpacks what the page holds, and starts it.

/** @import { Data } from "#types" */
import { showAbout } from "#about";
import { call } from "#api";
import { readLands } from "#basemap";
import { byId, showFault } from "#dom";
import { Live } from "#live";
import { Report } from "#report";

/** @param {string} id Of an element that holds JSON in gzip and base64, or nothing. */
async function unpack(id) {
  const bytes = Uint8Array.from(atob(byId(id, HTMLScriptElement).text), (character) => character.charCodeAt(0));
  return bytes.length > 0
    ? new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json()
    : null;
}

try {
  /** @type {Data} */
  const data = await unpack("data");
  const atlas = await unpack("world");
  const lands = atlas ? readLands(atlas) : [];
  showAbout(data);
  if (data.mode === "live") new Live(data.map.aircraft ?? [], lands, await call("state")).follow();
  else new Report(data, lands);
  document.body.dataset.ready = "true";
} catch (fault) {
  showFault(fault);
  throw fault;
}
