import { createRequire } from "node:module";

// The only Node packages are the tests' own.
const require = createRequire(new URL("tests/node/", import.meta.url));
const globals = require("globals");

export default [
  { ignores: ["target/", "**/target/", ".aws-sam/"] },
  require("@eslint/js").configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ["shared/*/templates/*.js"], languageOptions: { globals: globals.browser } },
];
