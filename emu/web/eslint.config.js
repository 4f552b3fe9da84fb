import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["internal/page/third_party/"] },
  js.configs.recommended,
  { files: ["*.js"], languageOptions: { globals: globals.node } },
  {
    files: ["internal/page/js/*.js"],
    languageOptions: { globals: { ...globals.browser, d3: "readonly", topojson: "readonly", uPlot: "readonly" } },
    rules: {
      eqeqeq: ["error", "always", { null: "ignore" }],
      "prefer-const": "error",
      // Names come from users' files, and must stay text.
      "no-restricted-properties": [
        "error",
        { property: "innerHTML" },
        { property: "outerHTML" },
        { property: "insertAdjacentHTML" },
      ],
    },
  },
];
