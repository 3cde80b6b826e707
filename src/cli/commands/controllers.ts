/** This file defines the commands with which Juju's scripts find out where they are. There is one controller and one user. */

import { Argument, type Command } from "commander";
import { CLOUD, CONTROLLER, shortModelName, USER } from "../../api/model-names.ts";
import type { ModelReport } from "../../api/reports.ts";
import { homeFrom } from "../../base/home.ts";
import { JUJU_VERSION } from "../../base/versions.ts";
import { withDaemon } from "../connection/connect.ts";
import { currentModel } from "../flags/current-model.ts";
import type { DataFormat } from "../flags/define-command.ts";
import { defineCommand, formatOption, isDataFormat } from "../flags/define-command.ts";
import { objectFrom, printData } from "../output/data.ts";
import { print, table } from "../output/terminal.ts";

interface Standing {
  readonly uuid: string;
  readonly models: readonly ModelReport[];
  /** This is undefined if the current model has been destroyed. */
  readonly current: string | undefined;
}

const ACCESS = "superuser";

export function addControllerCommands(program: Command): void {
  defineCommand(program, "controllers", "List the controllers, of which there is one", ["controllers"])
    .alias("list-controllers")
    .addOption(formatOption("tabular"))
    .action(listControllers);

  defineCommand(program, "show-controller", "Show the controller, with its models", ["show-controller"])
    .addArgument(new Argument("[controller]", "its name").choices([CONTROLLER]))
    .addOption(formatOption("yaml"))
    .action(async (_: unknown, { format }: { format: DataFormat }) => {
      const { uuid, models, current } = await standing();
      const modelEntry = (each: ModelReport): [string, object] => [
        each.name,
        {
          uuid: each.uuid,
          "model-uuid": each.uuid,
          "machine-count": each.machines.length || undefined,
          "unit-count": each.units || undefined,
        },
      ];
      const document = {
        details: { ...details(uuid), "controller-uuid": uuid },
        models: objectFrom(models, modelEntry),
        "current-model": current && `${USER}/${current}`,
        account: { user: USER, access: ACCESS },
      };
      await printData({ [CONTROLLER]: document }, format);
    });

  defineCommand(program, "whoami", "Show the controller, the current model and the user", ["whoami"])
    .addOption(formatOption("tabular"))
    .action(async ({ format }: { format: string }) => {
      const { current } = await standing();
      if (isDataFormat(format))
        return printData({ controller: CONTROLLER, model: current, user: USER }, format);
      print(
        `Controller:  ${CONTROLLER}\nModel:       ${current ?? "<no-current-model>"}\nUser:        ${USER}`,
      );
    });
}

async function standing(): Promise<Standing> {
  const { uuid, models } = await withDaemon((client) => client.call("models", {}));
  const chosen = shortModelName(currentModel(homeFrom(process.env)));
  return { uuid, models, current: models.find(({ name }) => name === chosen)?.name };
}

/** charmer has no API of Juju's, so it gives no address and no certificate for one. */
function details(uuid: string): object {
  return { uuid, "api-endpoints": [], "ca-cert": "", cloud: CLOUD, "agent-version": JUJU_VERSION };
}

async function listControllers({ format }: { format: string }): Promise<void> {
  const { uuid, models, current } = await standing();
  const machines = models.flatMap((each) => each.machines).length;
  if (isDataFormat(format)) {
    const counts = { "model-count": models.length, "machine-count": machines };
    const controller = { "current-model": current, user: USER, access: ACCESS, ...details(uuid), ...counts };
    return printData({ controllers: { [CONTROLLER]: controller }, "current-controller": CONTROLLER }, format);
  }
  const row = [
    `${CONTROLLER}*`,
    current ?? "-",
    USER,
    ACCESS,
    CLOUD,
    `${models.length}`,
    `${machines}`,
    JUJU_VERSION,
  ];
  print(
    table(["Controller", "Model", "User", "Access", "Cloud/Region", "Models", "Nodes", "Version"], [row]),
  );
}
