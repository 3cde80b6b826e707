import { createHash } from "node:crypto";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { compileFunction } from "node:vm";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { toAscii } from "./ascii.js";
import { DIST, ROOT, STARTER } from "./layout.js";
import { onFirstUse } from "./on-first-use.js";
import { standIns } from "./stand-ins.js";

/** @typedef {import("esbuild").BuildOptions} BuildOptions */

/** @type {BuildOptions} */
const COMMON = {
  absWorkingDir: ROOT,
  bundle: true,
  platform: "node",
  target: "node20",
  write: false,
  metafile: true,
  loader: { ".css": "text", ".hbs": "text", ".html": "text" },
  // These are ws's optional add-ons, and an encoding that LMDB is never asked for.
  external: ["bufferutil", "utf-8-validate", "cbor-x"],
  // Otherwise ws looks for its optional add-ons at every start.
  define: { "process.env.WS_NO_BUFFER_UTIL": "true", "process.env.WS_NO_UTF_8_VALIDATE": "true" },
};

/** @type {BuildOptions} */
const FOR_NODE = {
  format: "cjs",
  supported: { "dynamic-import": false },
  sourcemap: "external",
  // The package holds src/ itself.
  sourcesContent: false,
  minifyWhitespace: true,
  minifySyntax: true,
  minifyIdentifiers: true,
  // An escape moves the rest of its line away from the source map, so lines are kept short.
  lineLimit: 200,
};

const PLUGINS = [onFirstUse, standIns];

/** Writes bundles to dist/, and notes what went into them. */
export class Bundler {
  /** @type {Set<string>} */
  inputs = new Set();

  /** @param {import("./output.js").Output} output */
  constructor(output) {
    this.output = output;
  }

  /**
   * Writes a script for a browser.
   * @param {string} file
   * @param {string} entry
   */
  async page(file, entry) {
    const { code } = await this.#bundle(file, { entryPoints: [entry], format: "iife" });
    this.output.write(file, code);
  }

  /**
   * Writes a CommonJS file and its source map.
   * @param {string} file
   * @param {BuildOptions} options
   */
  async module(file, options) {
    this.#writeMapped(file, await this.#bundle(file, { ...FOR_NODE, plugins: PLUGINS, ...options }));
  }

  /**
   * Writes a program's code, and NAME.cjs to start it. The code is named by its digest, because bytecode is
   * matched to the name: V8 itself checks only the length of the source.
   * @param {string} name
   * @param {BuildOptions} options
   */
  async program(name, { plugins = [], ...options }) {
    const bundle = await this.#bundle(name, {
      ...FOR_NODE,
      ...options,
      plugins: [...PLUGINS, ...plugins],
      banner: { js: "(function (module, exports, require, __filename, __dirname) {" },
      footer: { js: "})" },
    });
    bundle.code = toAscii(bundle.code);
    const file = `${name}-${createHash("sha256").update(bundle.code).digest("hex").slice(0, 12)}.js`;
    this.#writeMapped(file, bundle);

    await this.module(`${name}.cjs`, {
      entryPoints: [STARTER],
      plugins: [],
      define: { PROGRAM_FILE: JSON.stringify(file) },
    });
    this.output.removeOthers(new RegExp(`^${name}-[0-9a-f]{12}\\.js(?:\\.map\\.gz)?$`));
  }

  #writeMapped(file, { code, map }) {
    // Maps are large and seldom read, so they are compressed.
    this.output.write(`${file}.map.gz`, gzipSync(map));
    this.output.write(file, code);
  }

  async #bundle(file, options) {
    const outfile = join(DIST, dirname(file), "bundle.js");
    const { outputFiles, metafile } = await build({ ...COMMON, ...options, outfile });
    for (const [input, { bytesInOutput }] of Object.values(metafile.outputs).flatMap(({ inputs }) =>
      Object.entries(inputs),
    ))
      if (bytesInOutput > 0) this.inputs.add(input);
    const textOf = (path) => outputFiles.find((each) => each.path === path)?.text;
    return { code: textOf(outfile), map: textOf(`${outfile}.map`) };
  }
}

/**
 * Imports a TypeScript module of src/ into the build itself.
 * @param {string} entry
 */
export async function importSource(entry) {
  const { outputFiles } = await build({ ...COMMON, entryPoints: [entry], format: "cjs" });
  const module = { exports: {} };
  compileFunction(outputFiles[0].text, ["module", "require"])(module, createRequire(import.meta.url));
  return module.exports;
}
