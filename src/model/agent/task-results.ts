/** These functions read what a task's process has left in the task's results. */

import { isType, valueAt } from "../../values/value.ts";
import type { TaskOutcome } from "../core/records.ts";

export function returnCodeOf({ results }: Pick<TaskOutcome, "results">): number {
  const code = valueAt(results, ["return-code"]);
  return isType(code, "int") ? Number(code.text) : 1;
}

/** Gives what the process wrote to one of its streams, byte for byte. */
export function streamOf({ results }: Pick<TaskOutcome, "results">, name: "stdout" | "stderr"): Buffer {
  const text = valueAt(results, [name]);
  return Buffer.from(
    typeof text === "string" ? text : "",
    valueAt(results, [`${name}-encoding`]) ? "base64" : "utf8",
  );
}
