// The stamp records what dist/ was built from, so that a build that would change nothing can be skipped.
import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { DIST, INPUTS, ROOT } from "./layout.js";

export const STAMP = "stamp.json";

/** npm rewrites this file whenever it changes what is installed. */
const INSTALLED = "node_modules/.package-lock.json";

/** @param {string} path */
function filesAt(path) {
  const found = statSync(join(ROOT, path), { throwIfNoEntry: false });
  if (!found?.isDirectory()) return found ? [path] : [];
  // Editors keep swap and lock files under hidden names.
  const names = readdirSync(join(ROOT, path)).filter((name) => !name.startsWith("."));
  return names.sort().flatMap((name) => filesAt(join(path, name)));
}

/** The digest covers contents and not times, since git changes the time of a file that it puts back. */
export function digestOfInputs() {
  const hash = createHash("sha256");
  for (const file of [...INPUTS, INSTALLED].flatMap(filesAt)) {
    const contents = readFileSync(join(ROOT, file));
    hash.update(`${file}\0${contents.length}\0`).update(contents);
  }
  return hash.digest("hex");
}

/**
 * @param {string} inputs The digest of the inputs, taken before the build read them.
 * @param {Iterable<string>} files The files that the build made.
 */
export function stampOf(inputs, files) {
  const digest = (file) =>
    createHash("sha256")
      .update(readFileSync(join(DIST, file)))
      .digest("hex");
  return JSON.stringify({
    inputs,
    files: Object.fromEntries([...files].map((file) => [file, digest(file)])),
  });
}

/** Tells whether dist/ holds exactly what a build of today's source made. */
export function isCurrent() {
  try {
    const stamp = readFileSync(join(DIST, STAMP), "utf8");
    return stamp === stampOf(digestOfInputs(), Object.keys(JSON.parse(stamp).files));
  } catch {
    return false;
  }
}
