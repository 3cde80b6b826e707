/** This file keeps secrets, and the values that a hook writes, out of logs and history. */

import { quote } from "../../base/text.ts";
import type { SecretContent } from "../../model/core/records.ts";

/** A value is hidden only if it is at least this long, since shorter ones would blot out ordinary text. */
const MIN_LENGTH = 4;
const HIDDEN = "[secret]";
const MAX_LATER_LINES = 10_000;

/** This takes the place of a value that a hook wrote, which may be a password although it is no secret of Juju's. */
export const LEFT_OUT = "[hidden]";

/** This matches a write that `set -x` has traced. The shell prints the values before the tool has been told of them. */
const TRACED_WRITE = /^\++ .*?\b(?:(secret-(?:add|set))|(?:relation|leader|state|action)-set) /s;

const TRACED_LINE = /^\++ /;

/** Bash quotes a traced word from its start. Dash quotes nothing, so an apostrophe within a word is only text. */
const QUOTED_WORD = /(?<=^| )(?:\$'(?:\\.|[^'\\])*'|'[^']*'|"'+"|\\')+/g;

/**
 * Makes a filter for the lines of one stream, which hides the arguments of traced calls that write values. A value can
 * run over several lines, and for those after the first the filter gives undefined. It knows them by their quotes, or
 * by their being among `laterLines`.
 */
export function tracedWriteFilter(
  laterLines: ReadonlySet<string> = new Set(),
): (line: string) => string | undefined {
  let isInQuotes = false;
  let isAfterWrite = false;
  return (line) => {
    if ((isAfterWrite && laterLines.has(line)) || (isInQuotes && !TRACED_LINE.test(line))) {
      isInQuotes &&= leavesQuoteOpen(`'${line}`);
      return undefined;
    }
    const [call, secretTool] = TRACED_WRITE.exec(line) ?? [];
    isAfterWrite = call !== undefined;
    isInQuotes = isAfterWrite && leavesQuoteOpen(line);
    return call ? call + (secretTool ? HIDDEN : LEFT_OUT) : line;
  };
}

function leavesQuoteOpen(line: string): boolean {
  return /(?:^| )'/.test(line.replace(QUOTED_WORD, ""));
}

/** Keeps the secrets that a hook has handled out of what is logged and stored of its output. */
export class Redaction {
  private values: string[] = [];
  private readonly laterLines = new Set<string>();

  /** Notes the arguments of a call that writes values, so that its trace is known even where it has no quotes. */
  learnWrite(args: readonly string[]): void {
    for (const line of args.join(" ").split("\n").slice(1))
      if (this.laterLines.size < MAX_LATER_LINES) this.laterLines.add(line);
  }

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
    const filter = tracedWriteFilter(this.laterLines);
    return this.apply(
      output
        .split("\n")
        .flatMap((line) => filter(line) ?? [])
        .join("\n"),
    );
  }
}
