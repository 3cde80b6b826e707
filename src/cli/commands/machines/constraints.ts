/** This file defines the commands that show and set the constraints of an application, and those of the model. */

import type { Command } from "commander";
import { constraintsDocument } from "../../../charm/input/constraints.ts";
import { withDaemon } from "../../connection/connect.ts";
import { defineCommand, formatOption, isDataFormat } from "../../flags/define-command.ts";
import { printData } from "../../output/data.ts";
import { printable } from "../../output/printable.ts";
import { print, warn } from "../../output/terminal.ts";

export function addConstraintCommands(program: Command): void {
  defineCommand(program, "constraints", "Show the constraints of an application's new machines", [
    "constraints web",
  ])
    .alias("get-constraints")
    .argument("<application>")
    .addOption(formatOption("plain"))
    .action((application: string, { format }: { format: string }) => show(application, format));

  defineCommand(program, "set-constraints", "Replace the constraints of an application's new machines", [
    "set-constraints web mem=2G cores=2",
  ])
    .argument("<application>")
    .argument("[key=value...]")
    .action((application: string, words: string[]) => set(application, words));

  defineCommand(program, "model-constraints", "Show the constraints of all the model's new machines", [
    "model-constraints",
  ])
    .alias("get-model-constraints")
    .addOption(formatOption("plain"))
    .action(({ format }: { format: string }) => show(undefined, format));

  defineCommand(program, "set-model-constraints", "Replace the constraints of all the model's new machines", [
    "set-model-constraints mem=2G",
  ])
    .argument("[key=value...]")
    .action((words: string[]) => set(undefined, words));
}

async function show(application: string | undefined, format: string): Promise<void> {
  const document = constraintsDocument(
    (await withDaemon((client) => client.call("getConstraints", { application }))).constraints,
  );
  if (isDataFormat(format)) return printData(document, format);
  const words = Object.entries(document).map(
    ([key, value]) => `${key}=${value}${["mem", "root-disk"].includes(key) && value ? "M" : ""}`,
  );
  print(printable(words.join(" ")));
}

async function set(application: string | undefined, words: readonly string[]): Promise<void> {
  const { warnings } = await withDaemon((client) =>
    client.call("setConstraints", { application, constraints: words.join(" ") }),
  );
  for (const warning of warnings) warn(warning);
}
