// Copies the libraries that the page embeds out of node_modules, unchanged.
// With --check it only fails if the copies differ from the versions that package.json pins.
import { cpSync, readFileSync } from "node:fs";
import { basename } from "node:path";

const wanted = {
  "d3-array": ["dist/d3-array.min.js"],
  "d3-geo": ["dist/d3-geo.min.js"],
  "topojson-client": ["dist/topojson-client.min.js"],
  uplot: ["dist/uPlot.iife.min.js", "dist/uPlot.min.css"],
  "world-atlas": ["countries-50m.json"],
};

for (const [library, files] of Object.entries(wanted)) {
  for (const file of [...files, "LICENSE"]) {
    const source = `node_modules/${library}/${file}`;
    const copy = `internal/page/third_party/${library}/${basename(file)}`;
    if (!process.argv.includes("--check")) {
      cpSync(source, copy);
    } else if (!readFileSync(source).equals(readFileSync(copy))) {
      console.error(`${copy} differs from ${source}; run "npm run third-party"`);
      process.exitCode = 1;
    }
  }
}
