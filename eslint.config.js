import js from "@eslint/js";
import globals from "globals";

const PLAIN = "pembtools/pages/review/plain/*.js";
const MARKUP = ["innerHTML", "outerHTML", "insertAdjacentHTML"];

export default [
  { ignores: [".venv*/", "build/", "benchmarks/exp/"] },
  js.configs.recommended,
  {
    rules: {
      eqeqeq: "error",
      "prefer-const": "error",
      "no-restricted-properties": [
        "error",
        ...MARKUP.map((property) => ({ property, message: "Names and words must stay text." })),
      ],
    },
  },
  {
    files: ["pembtools/pages/**/*.js"],
    ignores: [PLAIN],
    languageOptions: { globals: globals.browser },
  },
  { files: ["**/*.worklet.js"], languageOptions: { globals: globals.audioWorklet } },
  {
    files: [PLAIN, "tests/pages/*.js"],
    languageOptions: { globals: globals["shared-node-browser"] },
  },
];
