/** This file defines a test's record, and the states and outcomes that a record can have. */
import { Refusal } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";

/** A record describes one run of one test. */
export interface TestRecord {
  readonly build: string;
  readonly machine: string;
  readonly test: string;
  /** The status is the code or the name of a state. */
  readonly status: string;
  readonly seconds: number | undefined;
  /** The start is in milliseconds since 1970. */
  readonly started: number | undefined;
}

/** This record also says which file and line it was read from. */
export interface SourcedRecord extends TestRecord {
  readonly file: string;
  readonly line?: number;
  /**
   * The outcome is set when charmer chose the status, so that a config with other codes still has a state for
   * it.
   */
  readonly outcome?: Outcome | undefined;
  /** This is set when the test failed and then passed within the same report. */
  readonly passedOnRetry?: boolean;
}

export const OUTCOMES = ["pass", "fail", "none"] as const;

/** An outcome says whether a state counts as a pass or a failure. `none` counts as neither. */
export type Outcome = (typeof OUTCOMES)[number];

export const STANDARD_STATES = [
  { code: "P", name: "passed", colour: "#2da44e", outcome: "pass" },
  { code: "F", name: "failed", colour: "#cf222e", outcome: "fail" },
  { code: "S", name: "skipped", colour: "#8c959f", outcome: "none" },
  { code: "A", name: "aborted", colour: "#e3a008", outcome: "fail" },
  { code: "K", name: "killed", colour: "#8250df", outcome: "fail" },
] as const;

export type StandardCode = (typeof STANDARD_STATES)[number]["code"];

export const STANDARD_OUTCOMES: ReadonlyMap<string, Outcome> = new Map(
  STANDARD_STATES.map(({ code, outcome }) => [code, outcome]),
);

/** Gives the outcome of a standard state from its code or name, in any case. */
export function outcomeOfStatus(status: string): Outcome | undefined {
  const word = status.toLowerCase();
  return STANDARD_STATES.find(({ code, name }) => code.toLowerCase() === word || name === word)?.outcome;
}

/** Results that do not say where they ran get this machine name. */
export const UNKNOWN_MACHINE = "unknown";

export function sourceOf({ file, line }: SourcedRecord): string {
  return line === undefined ? file : `${file}: line ${line}`;
}

/** Takes `1.5`, `1,5`, `1,234.5` and `1e-3`, but not `1,234`, which could be either of two numbers. */
export function parseSeconds(text: string): number {
  if (/^[1-9]\d{0,2},\d{3}$/.test(text))
    throw new Refusal(`the comma in ${quote(text)} is ambiguous; write seconds as in 1234.5`);
  const plain = /^\d{1,3}(,\d{3})+\./.test(text) ? text.replaceAll(",", "") : text.replace(",", ".");
  if (/^\+?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?$/i.test(plain)) return Number(plain);
  throw new Refusal(`expected a number of seconds, found ${quote(text)}`);
}
