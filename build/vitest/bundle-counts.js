import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { gunzipSync } from "node:zlib";
import { generatedPositionFor, LEAST_UPPER_BOUND, TraceMap } from "@jridgewell/trace-mapping";

/** Counts how often each character of a bundle has run, over many processes. */
export class BundleCounts {
  /** @param {string} path */
  constructor(path) {
    const code = readFileSync(path, "utf8");
    this.map = new TraceMap(gunzipSync(readFileSync(`${path}.map.gz`)).toString(), pathToFileURL(path).href);
    this.lineStarts = [0, ...Array.from(code.matchAll(/\n/g), ({ index }) => index + 1)];
    this.counts = new Float64Array(code.length);
  }

  /**
   * Adds one report of V8's, in which a range's count holds except within the ranges that are nested in it.
   * @param {import("node:inspector").Profiler.FunctionCoverage[]} functions
   */
  add(functions) {
    const outermostFirst = functions
      .flatMap(({ ranges }) => ranges)
      .sort((one, other) => one.startOffset - other.startOffset || other.endOffset - one.endOffset);
    const counts = new Uint32Array(this.counts.length);
    for (const { startOffset, endOffset, count } of outermostFirst)
      counts.fill(count, startOffset, endOffset);
    for (let at = 0; at < counts.length; at++) this.counts[at] += counts[at];
  }

  /**
   * Gives how often the code at a place in a source file has run. It is 0 if the bundle does not hold that code.
   * @param {string} source
   * @param {{ line: number, column: number }} position
   */
  runsAt(source, { line, column }) {
    const place = { source: pathToFileURL(source).href, line, column, bias: LEAST_UPPER_BOUND };
    const found = generatedPositionFor(this.map, place);
    return found.line === null ? 0 : this.counts[this.lineStarts[found.line - 1] + found.column];
  }
}
