/** This file gives `--output` and `--color` to every command that has `--format`, as Juju does. */

import { type Command, Option } from "commander";
import { redirectStdout, write } from "../output/streams.ts";
import { useColours } from "../output/terminal.ts";

export function withOutputFlags(command: Command): void {
  const has = (flag: string): boolean =>
    command.options.some(({ long, short }) => flag === long || flag === short);
  if (!has("--format") || has("-o") || has("--output")) return;
  command
    .option("-o, --output <path>", "write the result to a file")
    .option("--color", "use colours even if the output is not a terminal")
    .addOption(new Option("--no-color").hideHelp())
    .hook("preAction", () => {
      const { output, color = output ? false : undefined } = command.opts<{
        output?: string;
        color?: boolean;
      }>();
      if (color !== undefined) useColours(color);
      if (output) redirectStdout(output);
    })
    .hook("postAction", () => {
      // A result that is empty still replaces an earlier one.
      if (command.opts().output) write("stdout", "");
    });
}
