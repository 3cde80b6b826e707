/** This file deals with those of Juju's flags that charmer leaves out, and with the way that Juju spells booleans. */

import type { Command } from "commander";
import { shortModelName } from "../../api/model-names.ts";
import { UsageError } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { OPTION_TYPES } from "../../charm/spec/options.ts";

/**
 * These flags are accepted and ignored, because they would change nothing here. One that takes a value ends in `=`, and
 * those under `*` are for every command.
 */
const IGNORED: Readonly<Record<string, string>> = {
  "*": "--debug --verbose --quiet --show-log --logging-config= -B --no-browser-login --controller=",
  controllers: "--refresh --managed",
  dashboard: "--hide-credential",
  "debug-log": "--retry --retry-delay=",
  exec: "--parallel --execution-group= --utc",
  info: "--unicode=",
  metrics: "--all",
  "model-defaults": "--cloud= --region= -c=",
  models: "--all --user= --exact-time -c=",
  offer: "-c=",
  operations: "--utc",
  "remove-offer": "-c=",
  run: "--utc",
  "show-controller": "--show-password",
  "show-operation": "--utc",
  "show-task": "--utc",
  status: "--retry-count= --retry-delay=",
};

const NO_KUBERNETES = "it is for Kubernetes";
const NO_LABELS = "log lines have no labels; use --include-module or --exclude-module";
const NO_SSH = "another host joins by itself; use --remote";
const ONE_USER = "there is only the user admin";

/** These flags are refused, each with its reason and what to use instead. */
const REFUSED: Readonly<Record<string, Readonly<Record<string, string>>>> = {
  "add-machine": { "--private-key": NO_SSH, "--public-key": NO_SSH },
  "add-model": { "--owner": ONE_USER },
  config: { "--branch": "there are no branches; use another model" },
  dashboard: { "--browser": "open the address that it prints" },
  "debug-log": { "--include-label": NO_LABELS, "--exclude-label": NO_LABELS },
  deploy: { "--device": NO_KUBERNETES },
  download: { "--resources": "deploy fetches them with the charm" },
  exec: {
    "--background": "a command lasts only as long as its caller; use an action",
    "--operator": NO_KUBERNETES,
  },
  "export-bundle": { "--include-series": "a bundle names bases" },
  "diff-bundle": { "--annotations": "a model has no annotations" },
  expose: { "--to-spaces": "there are no spaces; use --to-cidrs" },
  find: { "--columns": "use --format json" },
  info: { "--config": "use charmer download, and read its config.yaml" },
  offers: { "--allowed-consumer": ONE_USER, "--connected-user": ONE_USER },
  operations: { "--machines": "only actions are kept, and they run on units; use --units" },
  "remove-machine": { "--keep-instance": "a container goes with its machine, and another host always stays" },
  "remove-storage": { "--no-destroy": "use charmer detach-storage, which keeps the data" },
  "remove-unit": { "--num-units": `${NO_KUBERNETES}; name the units` },
  resources: { "--details": "every unit has the application's revision" },
};

/** Gives the command line without the flags that mean nothing here, and with `--flag=true` and `--flag=false` carried out. */
export function withoutJujuSpellings(program: Command, args: readonly string[]): string[] {
  const words = args.values();
  const kept: string[] = [];
  let command: Command | undefined;
  for (const word of words) {
    const [flag = "", value] = word.split(/=(.*)/s);
    const option = command?.options.find(({ long, short }) => flag === long || flag === short);
    const ignored = `${IGNORED["*"]} ${IGNORED[command?.name() ?? ""] ?? ""}`.split(" ");
    const refusal = flag.startsWith("--") && REFUSED[command?.name() ?? ""]?.[flag];
    if (refusal) throw new UsageError(`charmer leaves out ${flag}: ${refusal}`);

    if (word === "--") return [...kept, word, ...words];
    if (!command && !word.startsWith("-")) {
      command = program.commands.find((each) => [each.name(), ...each.aliases()].includes(word));
      // What follows these may be another program's flags.
      if (!command || ["ssh", "scp"].includes(command.name())) return [...kept, word, ...words];
      kept.push(word);
    } else if (command && option && value !== undefined && !option.required && !option.optional) {
      const isOn = OPTION_TYPES.boolean.fromText(value);
      if (isOn === undefined)
        throw new UsageError(`invalid boolean value ${quote(value)} for option ${flag}`);
      if (isOn) kept.push(flag);
      // As a default, the value conflicts with no other flag and implies none.
      else command.setOptionValueWithSource(option.attributeName(), option.negate, "default");
    } else if (option) {
      const next = option.required && value === undefined ? words.next().value : undefined;
      kept.push(word, ...(next === undefined ? [] : [next]));
    } else if (ignored.includes(`${flag}=`)) {
      const given = value ?? words.next().value ?? "";
      if (flag === "-c" || flag === "--controller") shortModelName(`${given}:`);
    } else if (!word.startsWith("-") || !ignored.includes(flag)) {
      kept.push(word);
    }
  }
  return kept;
}
