import type { Command } from "commander";
import { NotFound } from "../../../base/errors.ts";
import { quote } from "../../../base/text.ts";
import { withDaemon } from "../../connection/connect.ts";
import type { WaitFlags } from "../../connection/waiting.ts";
import { getOrSet } from "../../flags/config-input.ts";
import {
  commaList,
  defineCommand,
  formatOption,
  isDataFormat,
  repeated,
} from "../../flags/define-command.ts";
import { objectFrom, printData } from "../../output/data.ts";
import { print, table, warn } from "../../output/terminal.ts";

interface ModelConfigFlags extends WaitFlags {
  readonly file?: string[];
  readonly reset?: string[];
  readonly format: string;
}

export function addModelConfigCommand(program: Command): void {
  defineCommand(program, "model-config", "Show or change the model's settings", [
    "model-config",
    "model-config update-status-hook-interval=10s automatically-retry-hooks=true",
    "model-config --reset hook-timeout",
  ])
    .argument("[key|key=value...]", "one setting to show, or settings to change")
    .option("--file <path>", "change the settings in a YAML file", repeated)
    .option("--reset <keys>", "put settings back to their defaults", commaList)
    .addOption(formatOption("tabular"))
    .action(modelConfig);
}

async function modelConfig(
  words: string[],
  { file = [], reset = [], format }: ModelConfigFlags,
): Promise<void> {
  const request = getOrSet(words, file, reset);
  if ("config" in request) {
    const { unknown } = await withDaemon((client) => client.call("setModelConfig", { ...request, reset }));
    warnOfUnknownKeys(unknown);
    return;
  }
  const report = await withDaemon((client) => client.call("getModelConfig", {}));
  const entries = report.settings.filter(({ name }) => request.key === undefined || name === request.key);
  if (entries.length === 0)
    throw new NotFound(`the model has no setting ${quote(request.key ?? "")}; see: charmer model-config`);
  if (isDataFormat(format)) {
    await printData(
      objectFrom(entries, ({ name, value, source }) => [name, { Value: value, Source: source }]),
      format,
    );
  } else if (request.key === undefined) {
    print(
      table(
        ["Attribute", "From", "Value"],
        entries.map(({ name, source, value }) => [name, source, `${value}`]),
      ),
    );
  } else {
    print(`${entries[0]?.value}`);
  }
}

export function warnOfUnknownKeys(keys: readonly string[]): void {
  for (const key of keys)
    warn(`${quote(key)} is kept, but means nothing to charmer; see: charmer model-config`);
}
