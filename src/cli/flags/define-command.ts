/** This file holds the helpers with which commands declare themselves and parse their flags. */
import { type Command, InvalidArgumentError, Option } from "commander";
import { DURATION_RULE, parseDuration } from "../../base/duration.ts";

/** Adds a command. `examples` are command lines without the leading `charmer`. */
export function defineCommand(
  program: Command,
  name: string,
  summary: string,
  examples: readonly string[],
): Command {
  const lines = examples.map((example) => `  charmer ${example}`).join("\n");
  return program
    .command(name)
    .summary(summary)
    .description(summary)
    .addHelpText("after", `\n${examples.length > 1 ? "Examples" : "Example"}:\n${lines}`);
}

/** Accepts flags of Juju's that have no meaning here, so that scripts written for Juju still run. */
export function ignoreFlags(command: Command, ...flags: string[]): Command {
  for (const flag of flags) command.addOption(new Option(flag).hideHelp());
  return command;
}

export function wholeNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError("expected a whole number");
  return Number(text);
}

export function positiveNumber(text: string): number {
  if (wholeNumber(text) === 0) throw new InvalidArgumentError("expected at least 1");
  return Number(text);
}

export function duration(text: string): number {
  const ms = parseDuration(text);
  if (ms === undefined) throw new InvalidArgumentError(`expected ${DURATION_RULE}`);
  return ms;
}

/** Collects the values of a flag that may be given many times. */
export function repeated(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, text];
}

/** Collects the items of a flag that takes `a,b` and may be given many times. */
export function commaList(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, ...text.split(",").map((item) => item.trim())];
}

export type DataFormat = "json" | "yaml";

/** Makes a `--format` flag that accepts `json` and `yaml` besides its default. */
export function formatOption(byDefault: "tabular" | "plain" | "text" | "yaml"): Option {
  return new Option("--format <format>", "how to print")
    .choices([...new Set([byDefault, "json", "yaml"])])
    .default(byDefault);
}

export function isDataFormat(format: string): format is DataFormat {
  return format === "json" || format === "yaml";
}
