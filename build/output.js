import { mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { DIST } from "./layout.js";

/** The files that one build puts in dist/, by their paths from there. */
export class Output {
  /** @type {Set<string>} */
  files = new Set();

  /**
   * Writes a file in one step, so that a running daemon or another build never sees half of it.
   * @param {string} file
   * @param {string | Uint8Array} contents
   */
  write(file, contents) {
    const path = join(DIST, file);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(`${path}.${process.pid}`, contents);
    renameSync(`${path}.${process.pid}`, path);
    this.files.add(file);
  }

  /**
   * Deletes the files that match `pattern` and that this build has not made.
   * @param {RegExp} pattern
   */
  removeOthers(pattern) {
    for (const entry of readdirSync(DIST, { recursive: true, withFileTypes: true })) {
      const file = relative(DIST, join(entry.parentPath, entry.name));
      if (entry.isFile() && pattern.test(file) && !this.files.has(file))
        rmSync(join(DIST, file), { force: true });
    }
  }
}
