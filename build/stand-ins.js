// What the bundles have in place of some of their libraries' modules, each of which would delay the daemon's start.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./layout.js";

const installed = (path) => join(ROOT, "node_modules", path);

/** LMDB's native add-on still comes from the installed package, so package.json has to give its exact version. */
function addOnLoader() {
  const { version } = JSON.parse(readFileSync(installed("lmdb/package.json"), "utf8"));
  return `
    import { existsSync, realpathSync } from "node:fs";
    import { createRequire } from "node:module";
    import load from ${JSON.stringify(installed("node-gyp-build-optional-packages/node-gyp-build.js"))};
    export default function () {
      const require = createRequire(__filename);
      const found = require.resolve.paths("lmdb").map((path) => path + "/lmdb").find(existsSync);
      const folder = found && realpathSync.native(found);
      if (!folder || require(folder + "/package.json").version !== "${version}")
        throw new Error("charmer needs the package lmdb ${version}; install charmer again");
      return load(folder);
    }`;
}

/** These modules are replaced by this code. The key is the package that imports one, and then its name. */
function replacements() {
  return {
    "lmdb node-gyp-build-optional-packages": addOnLoader(),
    // The store encodes its own values, and keeps no cache of them.
    "lmdb msgpackr": "export const Encoder = undefined;",
    "lmdb weak-lru-cache": "export const WeakLRUCache = undefined;",
    // The hook lock passes its own file system calls.
    "proper-lockfile graceful-fs": "export {};",
    // This only checks that proper-lockfile has passed it a function.
    "signal-exit assert": "export function equal() {}",
  };
}

/** @type {import("esbuild").Plugin} */
export const standIns = {
  name: "stand-ins",
  setup(plugin) {
    const code = replacements();
    const names = Object.keys(code).map((key) => key.split(" ")[1]);
    // Node takes several times as long to load LMDB's JavaScript from its own files, so that is bundled.
    plugin.onResolve({ filter: /^lmdb$/ }, () => ({ path: installed("lmdb/dist/index.cjs") }));
    // It makes a URL of its own path without escaping that, and needs the path for nothing but finding its add-on.
    plugin.onLoad({ filter: /\/lmdb\/dist\/index\.cjs$/ }, ({ path }) => ({
      contents: readFileSync(path, "utf8").replaceAll("__filename", '"/lmdb.js"'),
    }));
    plugin.onResolve({ filter: new RegExp(`^(?:${names.join("|")})$`) }, ({ path, importer }) => {
      const key = `${/.*\/node_modules\/([^/]+)/.exec(importer)?.[1]} ${path}`;
      return key in code ? { path: key, namespace: "stand-in" } : undefined;
    });
    plugin.onLoad({ filter: /./, namespace: "stand-in" }, ({ path }) => ({
      contents: code[path],
      resolveDir: ROOT,
    }));
  },
};
