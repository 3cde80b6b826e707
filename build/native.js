import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { importSource } from "./bundle.js";
import { C_COMPILER, C_SOURCES, DIST, ROOT, SCRIPTS } from "./layout.js";

/**
 * Copies the scripts and the C files to dist/, and compiles the latter there. A tarball must hold static programs, unless
 * CHARMER_SHIM=node asks for one that may not. Any other build only warns that they are missing.
 * @param {import("./output.js").Output} output
 * @param {boolean} forPack
 * @returns {Promise<boolean>} Whether anything was compiled.
 */
export async function writeNativePrograms(output, forPack) {
  for (const script of SCRIPTS) output.write(basename(script), readFileSync(join(ROOT, script)));
  const { compile } = await importSource(C_COMPILER);
  const results = C_SOURCES.map((source) => {
    output.write(basename(source), readFileSync(join(ROOT, source)));
    return compile(join(DIST, basename(source)), DIST, { mustBeStatic: forPack });
  });
  for (const { path } of results) if (path) output.files.add(basename(path));

  const cause = results.find((result) => result.cause)?.cause;
  if (cause && forPack && process.env.CHARMER_SHIM !== "node") {
    throw new Error(
      `cannot pack the static shim and launcher: ${cause}; ` +
        "install a C compiler and a static C library, or pack without them: CHARMER_SHIM=node npm pack",
    );
  }
  if (cause) console.error(`WARNING hooks and their tools will start more slowly: ${cause}`);
  return results.some((result) => result.path);
}
