// Libraries that are bundles of their own, so that a program reads them only if it comes to use them.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./layout.js";

/** etcd's client reads its protocol from ../proto, so its bundle lies in a folder beside that. */
export const ETCD_CLIENT = { file: "etcd/lib/client.cjs", packages: ["etcd3", "cockatiel"] };

/** Only the commands that print YAML load this. */
export const YAML = { file: "yaml.cjs", packages: ["js-yaml"] };

/**
 * @param {import("./bundle.js").Bundler} bundler
 */
export async function writeLibraries(bundler) {
  for (const { file, packages } of [ETCD_CLIENT, YAML]) {
    const contents = packages.map((name) => `exports["${name}"] = require("${name}");`).join("\n");
    await bundler.module(file, { stdin: { contents, resolveDir: ROOT }, plugins: [] });
  }
  const protocol = join(ROOT, "node_modules/etcd3/proto");
  for (const file of readdirSync(protocol))
    bundler.output.write(`etcd/proto/${file}`, readFileSync(join(protocol, file)));
}

/**
 * This plugin makes a program take the library's packages from the library's own bundle.
 * @param {{ file: string, packages: string[] }} library
 * @returns {import("esbuild").Plugin}
 */
export function takenFrom({ file, packages }) {
  return {
    name: file,
    setup(plugin) {
      const filter = new RegExp(`^(?:${packages.join("|")})$`);
      plugin.onResolve({ filter }, ({ path }) => ({ path, namespace: "library" }));
      plugin.onResolve({ filter: /^\.\//, namespace: "library" }, ({ path }) => ({ path, external: true }));
      plugin.onLoad({ filter, namespace: "library" }, ({ path }) => ({
        contents: `module.exports = require("./${file}")["${path}"];`,
      }));
    },
  };
}
