/** These file operations name the file when they fail. */
import { readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { causeOf, Refusal } from "../base/errors.ts";

/** Runs `work`. Any failure becomes the refusal `cannot <action>: <cause>`. */
export function orRefuse<T>(action: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw new Refusal(`cannot ${action}: ${causeOf(error)}`);
  }
}

export function readBytes(path: string): Buffer {
  return orRefuse(`read ${path}`, () => readFileSync(path));
}

/** Replaces a file in one step, so that a reader or a crash finds either the old text or the new. */
export function replaceFile(path: string, text: string): void {
  const draft = `${path}.new`;
  try {
    orRefuse(`write ${path}`, () => {
      writeFileSync(draft, text, { flush: true });
      renameSync(draft, path);
    });
  } finally {
    rmSync(draft, { force: true });
  }
}
