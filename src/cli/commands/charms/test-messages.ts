/** The commands that run and draw charms' tests print these remarks while they work. */
import { printable } from "../../output/printable.ts";
import { printInfo, warn } from "../../output/terminal.ts";

const warnings = new Set<string>();

/** Prints a warning unless it has been printed already, since a folder may be looked at more than once. */
export function warnOnce(message: string): void {
  if (!warnings.has(message)) warn(message);
  warnings.add(message);
}

export function tellOfWait(activity: string, elapsedMs: number): void {
  printInfo(`waiting for ${printable(activity)} (${Math.round(elapsedMs / 1000)}s so far)`);
}
