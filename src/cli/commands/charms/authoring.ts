/** This file defines `init`, `lint` and `help-tool`, the commands for writing charms. They need no daemon. */

import { resolve } from "node:path";
import { type Command, Option } from "commander";
import { sortedBy } from "../../../base/names.ts";
import { shellWord } from "../../../base/text.ts";
import { notFound } from "../../../model/core/find.ts";
import type { DialectName } from "../../../values/dialect.ts";
import { loadAuthoring } from "../../authoring/load.ts";
import { defineCommand, formatOption, isDataFormat } from "../../flags/define-command.ts";
import { printData } from "../../output/data.ts";
import { printable } from "../../output/printable.ts";
import { ExitStatus } from "../../output/task-output.ts";
import { print, printInfo, table } from "../../output/terminal.ts";
import { bundleAt } from "../deploy/deploy.ts";

interface LintFlags {
  readonly charmFormat?: DialectName;
  readonly strict?: boolean;
  readonly format: string;
}

export function addAuthoringCommands(program: Command): void {
  defineCommand(program, "init", "Write a small working charm, with a test", ["init hello"])
    .argument("<name>", "the charm's name, and the directory to make; a path is named by its last part")
    .action(init);

  defineCommand(program, "lint", "Report what deploy would refuse in a charm, and likely mistakes", [
    "lint ./charms/kv",
    "lint --strict",
  ])
    .argument("[path]", "a charm's directory, a .charm file or a bundle", ".")
    .option("--strict", "exit 1 for a likely mistake too")
    .addOption(new Option("--charm-format <format>", "as for deploy").choices(["1", "2", "modern"]))
    .addOption(formatOption("plain"))
    .action(lint);

  defineCommand(program, "help-tool", "List the hook tools, or show the flags of one", [
    "help-tool relation-set",
  ])
    .aliases(["hook-tool", "hook-tools"])
    .argument("[tool]")
    .action(helpTool);
}

function helpTool(name: string | undefined): void {
  const { TOOLS, toolHelp } = loadAuthoring();
  const tool =
    name === undefined ? undefined : (TOOLS.get(name) ?? notFound("hook tool", name, [], "help-tool"));
  if (name && tool) print(toolHelp(name, tool).trimEnd());
  else
    print(
      table(
        ["Tool", "Does"],
        sortedBy(TOOLS, ([each]) => each).map(([each, { summary }]) => [each, summary]),
      ),
    );
}

function init(directory: string): void {
  const name = loadAuthoring().writeTemplate(directory);
  const path = /^\.{0,2}(?:\/|$)/.test(directory) ? directory : `./${directory}`;
  const word = (text: string): string => printable(shellWord(text));
  printInfo(`Wrote the charm ${name} in ${printable(path)}. Next:`);
  printInfo(`  charmer test ${word(path)}`);
  printInfo(`  charmer deploy ${word(path)} --wait`);
  printInfo(`  charmer refresh ${name} --path ${word(path)} --watch`);
}

async function lint(path: string, { charmFormat, strict, format }: LintFlags): Promise<void> {
  const { lintBundle, lintCharm } = loadAuthoring();
  const bundle = bundleAt(resolve(path));
  const findings = await (bundle ? lintBundle(bundle) : lintCharm(resolve(path), { format: charmFormat }));
  if (isDataFormat(format)) await printData(findings, format);
  else if (findings.length === 0) printInfo("No problems found.");
  else {
    for (const { level, message } of findings)
      (level === "error" ? printInfo : print)(`${level.toUpperCase()} ${printable(message)}`);
  }
  if (findings.some(({ level }) => strict || level === "error")) throw new ExitStatus(1);
}
