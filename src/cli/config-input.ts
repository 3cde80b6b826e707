import { readFileSync } from "node:fs";
import type { WireConfig } from "../api/requests.ts";
import { causeOf, errorCode, Refusal } from "../values/refusal.ts";

/** Settings for the daemon to interpret, with the files that they name. It reports those that do not exist. */
export function configInput(files: string[], words: string[]): WireConfig {
  const named = words.flatMap((word) => /^[^=]+=@(.*)$/s.exec(word)?.[1] ?? []);
  const uploads = [...new Set([...files, ...named])].flatMap((path) => {
    try {
      const isStdin = path === "/dev/stdin" || (path === "-" && files.includes(path));
      return { path, base64: readFileSync(isStdin ? 0 : path).toString("base64") };
    } catch (error) {
      if (errorCode(error) === "ENOENT") return [];
      throw new Refusal(`Cannot read ${path}: ${causeOf(error)}`);
    }
  });
  return { files, words, uploads };
}
