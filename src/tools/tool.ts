/** This file defines a hook tool. A tool interprets its own arguments and returns a value; `serve.ts` does the rest. */

import { UsageError } from "../base/errors.ts";
import type { HookContext } from "../hook/context/context.ts";
import type { Caller } from "../hook/shim/tool-socket.ts";
import type { Dialect } from "../values/dialect.ts";
import type { Value } from "../values/value.ts";

export interface Flag {
  /** The short name is one letter, such as `r` for `-r`. */
  readonly short?: string;
  /** The help calls the flag's value by this name. A flag without one is a boolean. */
  readonly value?: string;
  readonly help: string;
}

export interface ToolCall {
  /** Reading this throws once the hook has ended, so a tool must read it anew after waiting for input. */
  readonly context: HookContext;
  readonly caller: Caller;
  readonly args: readonly string[];
  /** This is the output format that `--format` chose, or else the tool's default. */
  readonly format: string;
  /** A tool may add to this, which is printed before its result. */
  readonly printed: { stdout: string; stderr: string };
  /** Returns the value of the flag with this long name. */
  text(flag: string): string | undefined;
  isSet(flag: string): boolean;
}

export type Printer = (value: Value, call: ToolCall) => string;

export interface Tool {
  readonly summary: string;
  /** The help shows the tool's arguments in this form. */
  readonly usage: string;
  readonly maxArgs: number;
  readonly flags?: Readonly<Record<string, Flag>>;
  /**
   * Returns the tool's formats in a dialect, the default first. A tool that has formats gets `--format` and `--output`.
   */
  readonly formats?: (dialect: Dialect) => Readonly<Record<string, Printer>>;
  /** This is true if the tool returns text that is printed as it is, with no choice of format. */
  readonly verbatim?: boolean;
  /** This is true if the arguments hold values to store, which the history must leave out. */
  readonly takesValues?: boolean;
  /** This is true if the arguments are text for people, so bytes that are not UTF-8 are replaced and not refused. */
  readonly takesAnyText?: boolean;
  /** This is true if the tool once took `--format`, which it now ignores with a notice. */
  readonly formerlyPrinted?: boolean;
  /** Gives what the help ends with, when it is asked for during a hook. */
  helpIn?(context: HookContext): string;
  run(call: ToolCall): Value | Promise<Value>;
}

export type Tools = Readonly<Record<string, Tool>>;

export function required<T>(value: T | undefined, cause: string): T {
  if (value === undefined) throw new UsageError(cause);
  return value;
}
