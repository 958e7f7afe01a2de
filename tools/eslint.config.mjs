import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["**/node_modules/", "swapscan-demo/"] },
  js.configs.recommended,
  { rules: { eqeqeq: "error", "no-var": "error", "prefer-const": "error" } },
  {
    // Go calls a page script's top-level function, so nothing in the file does.
    files: ["**/*.js"],
    languageOptions: { sourceType: "script", globals: globals.browser },
    rules: { "no-unused-vars": ["error", { vars: "local" }] },
  },
  { files: ["**/*.mjs"], languageOptions: { globals: globals.node } },
];
