import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { removeTree } from "../../src/base/files/remove-tree.ts";

export function writeFiles(directory, files) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, path)), { recursive: true });
    writeFileSync(join(directory, path), content, { mode: String(content).startsWith("#!") ? 0o755 : 0o644 });
  }
  return directory;
}

/** A directory with these files, which is deleted when the test ends. */
export function scratch(files = {}) {
  const directory = mkdtempSync(join(tmpdir(), "charmer-test-"));
  onTestFinished(() => removeTree(directory));
  return writeFiles(directory, files);
}
