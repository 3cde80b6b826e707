import type { Command } from "commander";
import type { Client } from "../../../api/client.ts";
import type { Params, ResultOf } from "../../../api/requests/table.ts";
import { NotFound } from "../../../base/errors.ts";
import { quote } from "../../../base/text.ts";
import type { ModelConfigEntry } from "../../../model/core/model-config.ts";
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
  readonly ignoreReadOnlyFields?: boolean;
  readonly format: string;
}

/** A scope says how to read and change one set of model settings. */
interface Scope {
  readonly command: string;
  get(client: Client): Promise<ResultOf<"getModelConfig">>;
  set(client: Client, params: Params<"setModelConfig">): Promise<ResultOf<"setModelConfig">>;
}

export function addModelConfigCommand(program: Command): void {
  const command = defineCommand(program, "model-config", "Show or change the model's settings", [
    "model-config",
    "model-config update-status-hook-interval=10s automatically-retry-hooks=true",
    "model-config --reset hook-timeout",
  ]);
  addSettingsAction(command, {
    command: "model-config",
    get: (client) => client.call("getModelConfig", {}),
    set: (client, params) => client.call("setModelConfig", params),
  });
}

export function addModelDefaultsCommand(program: Command): void {
  const command = defineCommand(
    program,
    "model-defaults",
    "Show or change the settings that new models get",
    ["model-defaults machine-kind=podman", "model-defaults --reset machine-kind"],
  );
  addSettingsAction(command.alias("model-default"), {
    command: "model-defaults",
    get: (client) => client.call("getModelDefaults", {}),
    set: (client, params) => client.call("setModelDefaults", params),
  });
}

function addSettingsAction(command: Command, scope: Scope): void {
  command
    .argument("[key|key=value...]", "one setting to show, or settings to change")
    .option("--file <path>", "change the settings in a YAML file", repeated)
    .option("--reset <keys>", "put settings back to their defaults", commaList)
    .option(
      "--ignore-read-only-fields",
      "pass over the name, uuid, type and version of a Juju model in a file",
    )
    .addOption(formatOption("tabular"))
    .action((words: string[], flags: ModelConfigFlags) => showOrChange(scope, words, flags));
}

async function showOrChange(
  scope: Scope,
  words: string[],
  { file = [], reset = [], format, ignoreReadOnlyFields }: ModelConfigFlags,
): Promise<void> {
  const request = getOrSet(words, file, reset);
  if ("config" in request) {
    const { unknown } = await withDaemon((client) =>
      scope.set(client, { ...request, reset, ignoreReadOnly: ignoreReadOnlyFields }),
    );
    warnOfUnknownKeys(unknown);
    return;
  }
  const report = await withDaemon(scope.get);
  const entries = report.settings.filter(({ name }) => request.key === undefined || name === request.key);
  if (entries.length === 0)
    throw new NotFound(`the model has no setting ${quote(request.key ?? "")}; see: charmer ${scope.command}`);
  if (scope.command === "model-defaults" && (isDataFormat(format) || request.key === undefined)) {
    await printDefaults(entries, format);
  } else if (isDataFormat(format)) {
    await printData(
      objectFrom(entries, ({ name, value, source }) => [
        name,
        format === "json" ? { Value: value, Source: source } : { value, source },
      ]),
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

/** As in Juju, each key has charmer's own `default`, and a `controller` value if an operator has set one. */
async function printDefaults(entries: readonly ModelConfigEntry[], format: string): Promise<void> {
  const rows = entries.map(({ name, value, source, byDefault }) => ({
    name,
    values: { default: byDefault, controller: source === "model" ? value : undefined },
  }));
  if (isDataFormat(format))
    return printData(
      objectFrom(rows, ({ name, values }) => [name, values]),
      format,
    );
  const cells = rows.map(({ name, values }) => [
    name,
    `${values.default ?? "-"}`,
    `${values.controller ?? "-"}`,
  ]);
  print(table(["Attribute", "Default", "Controller"], cells));
}

export function warnOfUnknownKeys(keys: readonly string[]): void {
  for (const key of keys)
    warn(`${quote(key)} is kept, but means nothing to charmer; see: charmer model-config`);
}
