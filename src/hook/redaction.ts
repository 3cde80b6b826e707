import type { SecretContent } from "../model/records.ts";
import { quote } from "../values/text.ts";

/** Shorter values would blot out ordinary text. */
const MIN_LENGTH = 4;
const HIDDEN = "[secret]";

/** What `set -x` prints comes before the tool has been told that it is secret. */
const TRACED_CALL = /^(\++ .*?\bsecret-(?:add|set) ).*$/gm;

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
    return this.values.reduce(
      (rest, value) => rest.replaceAll(value, HIDDEN),
      text.replace(TRACED_CALL, `$1${HIDDEN}`),
    );
  }
}
