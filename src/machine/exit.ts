/** This file describes how a process has ended. */

import { constants } from "node:os";

export type Exit =
  | { readonly kind: "exited"; readonly code: number }
  | { readonly kind: "signalled"; readonly signal: string }
  | { readonly kind: "unstartable"; readonly cause: string };

export type StreamName = "stdout" | "stderr";

const SIGNAL_NAMES = new Map(
  Object.entries(constants.signals)
    .toReversed()
    .map(([name, number]) => [number, name]),
);

export function killedBy(signal: number): Exit {
  return { kind: "signalled", signal: SIGNAL_NAMES.get(signal) ?? `signal ${signal}` };
}

/** Says why the process failed, or gives undefined if it succeeded. */
export function exitCause(exit: Exit): string | undefined {
  switch (exit.kind) {
    case "exited":
      return exit.code === 0 ? undefined : `exit status ${exit.code}`;
    case "signalled":
      return `killed by ${exit.signal}`;
    case "unstartable":
      return exit.cause;
  }
}

/** Gives the number that a shell would have in `$?`. */
export function returnCode(exit: Exit): number {
  if (exit.kind === "unstartable") return 126;
  return exit.kind === "exited" ? exit.code : 128 + (constants.signals[exit.signal as NodeJS.Signals] ?? 0);
}
