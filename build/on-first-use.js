import { join, relative } from "node:path";
import { ROOT } from "./layout.js";

/** Each of these modules is loaded when one of its exports is first read. */
const MODULES =
  /^(?:(?:node:)?(?:https|tls|zlib|child_process|readline|module|os|crypto|fs\/promises)|ajv-draft-04|picocolors|pino|yauzl)$/;

/** So are these of charmer's own. Only a controller that has other hosts needs the schemas of what they send. */
const OWN_MODULES = /\/agents\/data\.ts$/;

/** Each of these exports one function as its default, and is loaded when that is first called. */
const FUNCTIONS = /^string-width$/;

/**
 * This plugin defers modules that take milliseconds to load and that most runs never use.
 * @type {import("esbuild").Plugin}
 */
export const onFirstUse = {
  name: "on-first-use",
  setup(plugin) {
    for (const filter of [MODULES, FUNCTIONS]) {
      plugin.onResolve({ filter }, ({ path, namespace }) =>
        namespace === "lazy" ? undefined : { path, namespace: "lazy" },
      );
    }
    plugin.onResolve({ filter: /^\..*\/data\.ts$/ }, ({ path, namespace, resolveDir }) => {
      const file = `./${relative(ROOT, join(resolveDir, path))}`;
      return namespace !== "lazy" && OWN_MODULES.test(file) ? { path: file, namespace: "lazy" } : undefined;
    });
    for (const filter of [MODULES, OWN_MODULES]) {
      plugin.onLoad({ filter, namespace: "lazy" }, ({ path }) => ({
        resolveDir: ROOT,
        contents: `let loaded; module.exports = Object.create(new Proxy({}, { get: (_, key) => key === "__esModule" ? undefined : (loaded ??= require("${path}"))[key] }));`,
      }));
    }
    plugin.onLoad({ filter: FUNCTIONS, namespace: "lazy" }, ({ path }) => ({
      resolveDir: ROOT,
      contents: `let loaded; export default (...args) => (loaded ??= require("${path}").default)(...args);`,
    }));
  },
};
