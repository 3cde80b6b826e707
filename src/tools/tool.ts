/** What a hook tool is. A tool parses its own arguments and gives a value; `serve.ts` does the rest. */

import { UsageError } from "../base/errors.ts";
import type { HookContext } from "../hook/context/context.ts";
import type { Caller } from "../hook/shim/tool-socket.ts";
import type { Dialect } from "../values/dialect.ts";
import type { Value } from "../values/value.ts";

export interface Flag {
  /** One letter, such as `r` for `-r`. */
  readonly short?: string;
  /** What its value is called in the help. A flag without one is a boolean. */
  readonly value?: string;
  readonly help: string;
}

export interface ToolCall {
  /** Throws once the hook has ended, so take it anew after waiting for input. */
  readonly context: HookContext;
  readonly caller: Caller;
  readonly args: readonly string[];
  /** The chosen output format. */
  readonly format: string;
  /** A flag's value, by its long name. */
  text(flag: string): string | undefined;
  isSet(flag: string): boolean;
}

export type Printer = (value: Value, call: ToolCall) => string;

export interface Tool {
  readonly summary: string;
  /** The arguments as the help shows them. */
  readonly usage: string;
  readonly maxArgs: number;
  readonly flags?: Readonly<Record<string, Flag>>;
  /** For a tool that prints: its formats in a dialect, the default first. It gets `--format` and `--output`. */
  readonly formats?: (dialect: Dialect) => Readonly<Record<string, Printer>>;
  /** Whether it gives text that is printed as it is, with no choice of format. */
  readonly verbatim?: boolean;
  /** Whether its arguments hold values to store, which history must leave out. */
  readonly takesValues?: boolean;
  /** Whether its arguments are text for people, in which bytes that are not UTF-8 are replaced and not refused. */
  readonly takesAnyText?: boolean;
  /** Whether the tool once took `--format`, which it now ignores with a notice. */
  readonly formerlyPrinted?: boolean;
  run(call: ToolCall): Value | Promise<Value>;
}

export type Tools = Readonly<Record<string, Tool>>;

export function required<T>(value: T | undefined, complaint: string): T {
  if (value === undefined) throw new UsageError(complaint);
  return value;
}
