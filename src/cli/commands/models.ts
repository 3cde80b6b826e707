/** This file defines the commands that add, list, show, switch and destroy models, and also `version`. */

import { availableParallelism } from "node:os";
import type { Command } from "commander";
import { Option } from "commander";
import { CLOUD, CONTROLLER, DEFAULT_MODEL, shortModelName, USER } from "../../api/model-names.ts";
import type { ModelReport } from "../../api/reports.ts";
import { rfc3339 } from "../../base/clock.ts";
import { Refusal } from "../../base/errors.ts";
import { homeFrom } from "../../base/home.ts";
import { quote } from "../../base/text.ts";
import { JUJU_VERSION } from "../../base/versions.ts";
import { jujuVersionText } from "../../machine/local/host-base.ts";
import { notFound } from "../../model/core/find.ts";
import { withDaemon } from "../connection/connect.ts";
import { HOOK_WAIT_MS, whileHooksRun } from "../connection/waiting.ts";
import { mixedInput } from "../flags/config-input.ts";
import { currentModel, switchedModel, switchModel } from "../flags/current-model.ts";
import type { DataFormat } from "../flags/define-command.ts";
import {
  defineCommand,
  duration,
  formatOption,
  ignoreFlags,
  isDataFormat,
  repeated,
} from "../flags/define-command.ts";
import { objectFrom, printData } from "../output/data.ts";
import { failureLine } from "../output/failures.ts";
import { write } from "../output/streams.ts";
import { counted, print, printInfo, table } from "../output/terminal.ts";
import { warnOfUnknownKeys } from "./configure/model-config.ts";

interface DestroyFlags {
  readonly prompt: boolean;
  readonly timeout: number;
  readonly force?: boolean;
  readonly destroyStorage?: boolean;
  readonly releaseStorage?: boolean;
}

export function addModelCommands(program: Command): void {
  ignoreFlags(
    defineCommand(program, "add-model", "Add an empty model, and switch to it", ["add-model staging"]),
    "--credential <name>",
  )
    .argument("<name>")
    .argument("[cloud]", "ignored, since every model is on this host")
    .option("--no-switch", "stay in the current model")
    .option("--config <key=value|file>", "set a model setting, or those in a YAML file", repeated)
    .addOption(new Option("-c, --controller <name>").choices([CONTROLLER]).hideHelp())
    .action(async (name: string, _cloud: unknown, flags: { switch: boolean; config?: string[] }) => {
      const config = mixedInput(flags.config ?? []);
      warnOfUnknownKeys((await withDaemon((client) => client.call("addModel", { name, config }))).unknown);
      if (flags.switch) switchModel(homeFrom(process.env), name);
      printInfo(`Added '${name}' model`);
    });

  ignoreFlags(
    defineCommand(program, "destroy-model", "Remove a model and all that is in it", [
      "destroy-model staging --destroy-storage",
    ]),
    "--no-wait",
  )
    .argument("<model>")
    .option("--no-prompt", "do not ask first")
    .option("--force", "go past hooks that fail or hang")
    .addOption(
      new Option("-t, --timeout <duration>", "how long to wait for hooks, unless --force ends them")
        .argParser(duration)
        .default(HOOK_WAIT_MS, "30m"),
    )
    .option("--destroy-storage", "delete the data in its storage")
    .addOption(new Option("--release-storage", "leave that data on disk").conflicts("destroyStorage"))
    .action(destroyModel);

  defineCommand(program, "models", "List the models", ["models"])
    .alias("list-models")
    .option("--uuid", "with their uuids")
    .addOption(formatOption("tabular"))
    .action(listModels);

  defineCommand(program, "show-model", "Show a model", ["show-model", "show-model staging --format json"])
    .argument("[model]", "the current one by default")
    .addOption(formatOption("yaml"))
    .action(async (name: string | undefined, { format }: { format: DataFormat }) => {
      const model = await findModel(name ?? currentModel(homeFrom(process.env)));
      await printData({ [model.name]: modelDocument(model) }, format);
    });

  defineCommand(program, "switch", "Choose the model that commands mean, or show it", ["switch staging"])
    .argument("[model]")
    .action(switchTo);

  ignoreFlags(
    defineCommand(program, "version", "Show which Juju charmer stands in for; --version shows its own", [
      "version",
    ]),
    "--all",
  )
    .addOption(formatOption("plain"))
    .action(({ format }: { format: string }) =>
      isDataFormat(format) ? printData({ version: jujuVersionText() }, format) : print(jujuVersionText()),
    );
}

const fullName = (model: string): string => `${CONTROLLER}:${USER}/${shortModelName(model)}`;

async function findModel(name: string): Promise<ModelReport> {
  const { models } = await withDaemon((client) => client.call("models", {}));
  return (
    models.find((each) => each.name === shortModelName(name)) ??
    notFound(
      "model",
      name,
      models.map((each) => each.name),
      "models",
    )
  );
}

function modelDocument({ name, uuid, controllerUuid, dying, created, machines }: ModelReport): object {
  return {
    name: `${USER}/${name}`,
    "short-name": name,
    "model-uuid": uuid,
    "model-type": "iaas",
    "controller-uuid": controllerUuid,
    "controller-name": CONTROLLER,
    "is-controller": false,
    owner: USER,
    cloud: CLOUD,
    life: dying ? "dying" : "alive",
    status: { current: dying ? "destroying" : "available", since: rfc3339(created) },
    machines: objectFrom(machines, (id) => [id, { cores: availableParallelism() }]),
    "agent-version": JUJU_VERSION,
  };
}

async function listModels({ format, uuid: withUuids }: { format: string; uuid?: boolean }): Promise<void> {
  const { models } = await withDaemon((client) => client.call("models", {}));
  const chosen = shortModelName(currentModel(homeFrom(process.env)));
  const current = models.find(({ name }) => name === chosen)?.name;
  if (isDataFormat(format))
    return printData({ models: models.map(modelDocument), "current-model": current }, format);
  const rows = models.map(({ name, uuid, dying, machines, units }) => [
    `${name}${name === current ? "*" : ""}`,
    ...(withUuids ? [uuid] : []),
    dying ? "destroying" : "available",
    ...[machines.length, units].map((count) => ({ text: `${count}`, right: true })),
  ]);
  print(
    `Controller: ${CONTROLLER}\n\n${table(["Model", ...(withUuids ? ["UUID"] : []), "Status", "Machines", "Units"], rows)}`,
  );
}

async function switchTo(name: string | undefined): Promise<void> {
  const home = homeFrom(process.env);
  const old = fullName(currentModel(home));
  if (name === undefined) return print(old);
  // Juju's scripts switch to their controller before they name a model.
  if (name === `${CONTROLLER}:`) return printInfo(`${old} (no change)`);
  if (process.env.JUJU_MODEL)
    throw new Refusal(`cannot switch while JUJU_MODEL is set, as it is to ${quote(process.env.JUJU_MODEL)}`);
  switchModel(home, (await findModel(name)).name);
  printInfo(old === fullName(name) ? `${old} (no change)` : `${old} -> ${fullName(name)}`);
}

async function destroyModel(given: string, flags: DestroyFlags): Promise<void> {
  const { name, units } = await findModel(given);
  if (
    flags.prompt &&
    (await ask(
      `This destroys the model ${name}, with ${counted(units, "unit")}. To go on, type its name: `,
    )) !== name
  ) {
    throw new Refusal("the model was left as it is; --no-prompt destroys it without asking");
  }
  const storage = flags.destroyStorage ? "destroy" : flags.releaseStorage ? "release" : undefined;
  printInfo("Destroying model");
  const timeoutMs = (!flags.force && flags.timeout) || HOOK_WAIT_MS;
  const {
    failures,
    released,
    undeleted = [],
  } = await withDaemon((client) => {
    client.model = name;
    const call = client.call("destroyModel", { name, force: flags.force, storage });
    return whileHooksRun(
      client,
      timeoutMs,
      "the model goes when its hooks end, or run this again with --force",
      call,
    );
  });
  const [failure] = failures;
  if (failure)
    throw new Refusal(
      `${failureLine(failure)}; the model goes when that is resolved, or run this again with --force`,
    );
  const home = homeFrom(process.env);
  if (switchedModel(home) === name) switchModel(home, DEFAULT_MODEL);
  if (released) printInfo(`Its storage is kept in ${released}`);
  printInfo("Model destroyed.");
  if (undeleted.length > 0)
    throw new Refusal(
      undeleted.map(({ id, cause }) => `the data of ${id} was not deleted: ${cause}`).join("; "),
    );
}

/** Asks a question and gives the answer, which is empty if standard input has ended. */
async function ask(question: string): Promise<string> {
  const { createInterface } = await import("node:readline");
  write("stderr", question);
  const lines = createInterface({ input: process.stdin });
  const { value = "" } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  if (!process.stdin.isTTY) printInfo("");
  return value.trim();
}
