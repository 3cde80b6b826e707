/**
 * This file makes stack traces name the files of src/. Node's own `--enable-source-maps` reads every map at the
 * start, whereas this reads one only when someone reads the stack of an error.
 */

import { readFileSync } from "node:fs";
import type { SourceMap } from "node:module";
import { dirname, resolve } from "node:path";

/** A map is large, so it is kept only until the next garbage collection. */
const maps = new Map<string, WeakRef<SourceMap>>();

/** Makes later stack traces show each frame of a bundle under `directory` at its place in the source. */
export function mapStackTraces(directory: string): void {
  Error.prepareStackTrace = (error, frames) => {
    const lines = frames.map((frame) => `\n    at ${frameText(frame, directory)}`);
    // Node's own errors put their code in their text. Any other object can be given a stack too.
    return `${error instanceof Error ? error : "Error"}${lines.join("")}`;
  };
}

function frameText(frame: NodeJS.CallSite, directory: string): string {
  const [file, line, column] = [frame.getFileName(), frame.getLineNumber(), frame.getColumnNumber()];
  if (!file?.startsWith(`${directory}/`) || !line || !column) return `${frame}`;
  const entry = mapOf(file)?.findEntry(line - 1, column - 1);
  if (!entry || !("originalSource" in entry) || !entry.originalSource) return `${frame}`;
  const source = resolve(dirname(file), entry.originalSource);
  const place = `${source}:${entry.originalLine + 1}:${entry.originalColumn + 1}`;
  return `${frame}`.replace(`${file}:${line}:${column}`, () => place);
}

function mapOf(file: string): SourceMap | undefined {
  const known = maps.get(file)?.deref();
  if (known) return known;
  try {
    const modules: typeof import("node:module") = require("node:module");
    const zlib: typeof import("node:zlib") = require("node:zlib");
    const map = new modules.SourceMap(JSON.parse(zlib.gunzipSync(readFileSync(`${file}.map.gz`)).toString()));
    maps.set(file, new WeakRef(map));
    return map;
  } catch {
    // A later build may have removed the map, and the place in the bundle is better than none.
    return undefined;
  }
}
