/** This file defines the commands that show and change an application's config: `config`, `set`, `get` and `trust`. */

import { isDeepStrictEqual } from "node:util";
import type { Command } from "commander";
import type { ConfigReport } from "../../../api/reports.ts";
import { Refusal, UsageError } from "../../../base/errors.ts";
import { quote } from "../../../base/text.ts";
import type { Option } from "../../../charm/spec/options.ts";
import { valueIn } from "../../../values/bag.ts";
import { dumpJson } from "../../../values/json.ts";
import { fields, mapping, type Value } from "../../../values/value.ts";
import { withDaemon } from "../../connection/connect.ts";
import { changeModel, type WaitFlags, withWaitFlags } from "../../connection/waiting.ts";
import { configInput, getOrSet } from "../../flags/config-input.ts";
import {
  commaList,
  type DataFormat,
  defineCommand,
  formatOption,
  ignoreFlags,
  repeated,
} from "../../flags/define-command.ts";
import { printValue } from "../../output/data.ts";
import { write } from "../../output/streams.ts";
import { print } from "../../output/terminal.ts";

interface ConfigFlags extends WaitFlags {
  readonly file?: string[];
  readonly reset?: string[];
  readonly format: DataFormat;
}

export function addConfigCommands(program: Command): void {
  withWaitFlags(
    defineCommand(program, "config", "Show or change an application's options, by their declared types", [
      "config web",
      "config web title",
      "config web title=Hello port=8081 --wait",
      "config web --reset title",
    ]),
  )
    .argument("<application>")
    .argument("[key|key=value...]", "one option to show, or options to set; key=@path reads a file")
    .option("--file <path>", "set the options in a YAML file", repeated)
    .option("--reset <keys>", "put options back to their defaults", commaList)
    .addOption(formatOption("yaml"))
    .action(config);

  withWaitFlags(
    defineCommand(program, "set", "Change an application's options, in its charm's format", [
      "set kv port=7001",
      "set kv --config kv.yaml",
    ]),
  )
    .argument("<application>")
    .argument("[key=value...]", "key=@path reads a file")
    .option("--config <path>", "set the options in a YAML file", repeated)
    .action((application: string, words: string[], flags: WaitFlags & { config?: string[] }) => {
      if (words.length === 0 && !flags.config)
        throw new UsageError("nothing to set; give key=value or --config FILE");
      const input = configInput(flags.config ?? [], words);
      return changeModel(flags, (client) =>
        client.call("setConfig", { application, by: "format", config: input, reset: [] }),
      );
    });

  ignoreFlags(
    withWaitFlags(
      defineCommand(program, "trust", "Let an application call credential-get", [
        "trust web",
        "trust web --remove",
      ]),
    ),
    "--scope <scope>",
  )
    .argument("<application>")
    .option("--remove", "take that back")
    .action((application: string, flags: WaitFlags & { remove?: boolean }) =>
      changeModel(flags, (client) => client.call("trust", { application, trusted: !flags.remove })),
    );

  defineCommand(program, "get", "Show an application's options, as Juju did in 2012", ["get kv"])
    .argument("<application>")
    .addOption(formatOption("yaml"))
    .action(get);
}

async function config(application: string, words: string[], flags: ConfigFlags): Promise<void> {
  const { file = [], reset = [], format } = flags;
  const request = getOrSet(words, file, reset);
  if ("config" in request)
    return changeModel(flags, (client) =>
      client.call("setConfig", { application, by: "type", ...request, reset }),
    );

  const { key } = request;
  const report = await fetchConfig(application);
  if (key === undefined) {
    const options = mapping(report.options.map((option) => [option.name, optionDocument(option, report)]));
    const trust = fields({
      description: "Does this application have access to trusted credentials",
      type: "bool",
      default: false,
      source: report.trusted ? "user" : "default",
      value: report.trusted,
    });
    return printValue(
      fields({
        application,
        "application-config": fields({ trust }),
        charm: report.charm.name,
        settings: options,
      }),
      format,
    );
  }
  const option = report.options.find(({ name }) => name === key);
  if (!option && key === "trust") return print(`${report.trusted}`);
  if (!option)
    throw new Refusal(`unknown option ${quote(key)} for ${application}; see: charmer config ${application}`);
  const value = currentValue(option, report);
  print(format === "json" || (typeof value !== "string" && value !== null) ? dumpJson(value) : (value ?? ""));
}

function optionDocument(option: Option, report: ConfigReport): Value {
  const byDefault = option.default === null ? "unset" : "default";
  return fields({
    type: option.type,
    description: option.description || undefined,
    default: option.default ?? undefined,
    source: valueIn(report.chosen, option.name) === null ? byDefault : "user",
    value: currentValue(option, report) ?? undefined,
  });
}

async function get(application: string, { format }: { format: DataFormat }): Promise<void> {
  const report = await fetchConfig(application);
  const options = report.options.map((option): [string, Value] => {
    const value = currentValue(option, report);
    const isDefault = value !== null && isDeepStrictEqual(value, option.default);
    const { description, type } = option;
    return [
      option.name,
      fields({ description, type, value: value ?? "-Not set-", default: isDefault || undefined }),
    ];
  });
  const document = fields({ service: application, charm: report.charm.url, settings: mapping(options) });
  if (format === "json") return printValue(document, format);
  const { dumpPyYaml } = await import("../../../values/yaml-dump.ts");
  write("stdout", dumpPyYaml(document));
}

function fetchConfig(application: string): Promise<ConfigReport> {
  return withDaemon((client) => client.call("getConfig", { application }));
}

function currentValue(option: Option, { chosen }: ConfigReport): Value {
  return valueIn(chosen, option.name) ?? option.default;
}
