import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./layout.js";

const FOLDER = join(ROOT, "node_modules/lmdb");

/** Gives the code that stands in for some of LMDB's own dependencies. */
function standIns() {
  const { version } = JSON.parse(readFileSync(join(FOLDER, "package.json"), "utf8"));
  return {
    "node-gyp-build-optional-packages": `
      import { createRequire } from "node:module";
      import { join } from "node:path";
      export default function () {
        const folder = join(createRequire(__filename).resolve("lmdb"), "../..");
        const load = createRequire(join(folder, "package.json"));
        const { version } = load("./package.json");
        if (version !== "${version}") throw new Error("charmer needs lmdb ${version}, and " + folder + " is " + version);
        return load("node-gyp-build-optional-packages")(folder);
      }`,
    // The store encodes its own values, and keeps no cache of them.
    msgpackr: "export const Encoder = undefined;",
    "weak-lru-cache": "export const WeakLRUCache = undefined;",
  };
}

/**
 * This plugin bundles LMDB's JavaScript, which Node takes several times as long to load from its own files. The native
 * add-on still comes from the installed package, so package.json has to give the exact version.
 * @type {import("esbuild").Plugin}
 */
export const lmdbWithInstalledAddOn = {
  name: "lmdb-with-installed-add-on",
  setup(plugin) {
    const code = standIns();
    plugin.onResolve({ filter: /^lmdb$/ }, () => ({ path: join(FOLDER, "dist/index.cjs") }));
    plugin.onResolve({ filter: new RegExp(`^(?:${Object.keys(code).join("|")})$`) }, ({ path }) => ({
      path,
      namespace: "stand-in",
    }));
    plugin.onLoad({ filter: /./, namespace: "stand-in" }, ({ path }) => ({ contents: code[path] }));
  },
};
