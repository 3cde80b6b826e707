/** This file keeps secrets, and the values that a hook writes, out of logs and history. */

import { quote } from "../../base/text.ts";
import type { SecretContent } from "../../model/core/records.ts";

/** A value is hidden only if it is at least this long, since shorter ones would blot out ordinary text. */
const MIN_LENGTH = 4;
const HIDDEN = "[secret]";

/** This takes the place of a value that a hook wrote, which may be a password although it is no secret of Juju's. */
export const LEFT_OUT = "[hidden]";

/** This matches a write that `set -x` has traced. The shell prints the values before the tool has been told of them. */
const TRACED_WRITE = /^\++ .*?\b(?:(secret-(?:add|set))|(?:relation|leader|state|action)-set) /s;

/**
 * Makes a filter for the lines of one stream, which hides the arguments of traced calls that write values. A quoted
 * value can run over several lines, and for those after the first the filter gives undefined.
 */
export function tracedWriteFilter(): (line: string) => string | undefined {
  let isInQuotes = false;
  return (line) => {
    const [call, secretTool] = (!isInQuotes && TRACED_WRITE.exec(line)) || [];
    if (!isInQuotes && call === undefined) return line;
    const unmatched = `${isInQuotes ? "'" : ""}${line}`.replace(/\$'(?:\\.|[^'\\])*'|'[^']*'|"'+"|\\'/g, "");
    isInQuotes = unmatched.includes("'");
    return call && call + (secretTool ? HIDDEN : LEFT_OUT);
  };
}

/** Keeps the secrets that a hook has handled out of what is logged and stored of its output. */
export class Redaction {
  private values: string[] = [];

  learn(content: SecretContent): void {
    const forms = content.flatMap(([, base64]) => {
      const lines = Buffer.from(base64, "base64")
        .toString()
        .split("\n")
        .map((line) => line.trim());
      return lines.flatMap((line) =>
        line.length < MIN_LENGTH ? [] : [line, quote(line).slice(1, -1), base64],
      );
    });
    this.values = [...new Set([...this.values, ...forms])].sort((a, b) => b.length - a.length);
  }

  apply(text: string): string {
    return this.values.reduce((rest, value) => rest.replaceAll(value, HIDDEN), text);
  }

  /** Hides the known secrets in what a hook printed, and also the values in the calls that it traced. */
  ofOutput(output: string): string {
    const filter = tracedWriteFilter();
    return this.apply(
      output
        .split("\n")
        .flatMap((line) => filter(line) ?? [])
        .join("\n"),
    );
  }
}
