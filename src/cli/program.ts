/** This file assembles the commands into one program, in the groups that the help shows. */

import type { Command } from "commander";
import { addAuthoringCommands } from "./commands/charms/authoring.ts";
import { addCharmhubCommands } from "./commands/charms/charmhub.ts";
import { addReportCommands } from "./commands/charms/test-reports.ts";
import { addRunCommands } from "./commands/charms/test-runs.ts";
import { addClusterCommands, addFirewallCommand } from "./commands/cluster.ts";
import { addCompletionCommands } from "./commands/completion.ts";
import { addConfigCommands } from "./commands/configure/config.ts";
import { addModelConfigCommand, addModelDefaultsCommand } from "./commands/configure/model-config.ts";
import { addSecretCommands } from "./commands/configure/secrets.ts";
import { addStorageCommands } from "./commands/configure/storage.ts";
import { addControllerCommands } from "./commands/controllers.ts";
import { addBackupCommands } from "./commands/daemon/backup.ts";
import { addDaemonCommands } from "./commands/daemon/daemon.ts";
import { addServiceCommand } from "./commands/daemon/service.ts";
import { addApplicationCommands } from "./commands/deploy/applications.ts";
import { addBundleCommands } from "./commands/deploy/bundles.ts";
import { addRelationCommands } from "./commands/deploy/relations.ts";
import { addRemovalCommands } from "./commands/deploy/removal.ts";
import { addApplicationShowCommands } from "./commands/inspect/applications.ts";
import { addDashboardCommand } from "./commands/inspect/dashboard.ts";
import { addDebugLogCommand } from "./commands/inspect/debug-log.ts";
import { addHistoryCommand } from "./commands/inspect/history.ts";
import { addShowCommands } from "./commands/inspect/show.ts";
import { addStatusCommands } from "./commands/inspect/status.ts";
import { addConstraintCommands } from "./commands/machines/constraints.ts";
import { addImageCommands } from "./commands/machines/images.ts";
import { addMachineCommands } from "./commands/machines/machines.ts";
import { addSnapshotCommands } from "./commands/machines/snapshots.ts";
import { addSshCommands } from "./commands/machines/ssh.ts";
import { addSshKeyCommands } from "./commands/machines/ssh-keys.ts";
import { addModelCommands } from "./commands/models.ts";
import { addOfferCommands } from "./commands/offers.ts";
import { addActionCommands } from "./commands/operate/actions.ts";
import { addDebuggingCommands } from "./commands/operate/debugging.ts";
import { addResolvedCommand } from "./commands/operate/resolved.ts";
import { addTaskCommands } from "./commands/operate/tasks.ts";
import { addUnitCommands } from "./commands/operate/units.ts";
import { addWaitForCommand } from "./commands/wait-for/wait-for.ts";
import { type AddCommands, type CommandGroups, programWith } from "./root-command.ts";

/** These commands act on one model, so each of them is given `--model`. */
const MODEL_COMMANDS = {
  "Deploy and remove:": [addApplicationCommands, addBundleCommands, addRelationCommands, addRemovalCommands],
  "Configure:": [addConfigCommands, addModelConfigCommand],
  "Operate:": [addResolvedCommand, addDebuggingCommands, addTaskCommands, addActionCommands, addUnitCommands],
  "Machines:": [addMachineCommands, addConstraintCommands, addSshCommands, addSshKeyCommands],
  "Snapshots:": [addSnapshotCommands],
  "Relations between models:": [addOfferCommands],
  "Storage:": [addStorageCommands],
  "Secrets:": [addSecretCommands],
  "See what is happening:": [
    addStatusCommands,
    addWaitForCommand,
    addShowCommands,
    addApplicationShowCommands,
    addHistoryCommand,
    addDebugLogCommand,
    addDashboardCommand,
    addFirewallCommand,
  ],
};

const OTHER_COMMANDS = {
  "Models:": [addModelCommands, addModelDefaultsCommand, addControllerCommands],
  "Images:": [addImageCommands],
  "Charmhub:": [addCharmhubCommands],
  "Several hosts:": [addClusterCommands],
  "Write charms:": [addAuthoringCommands],
  "Test charms:": [addRunCommands, addReportCommands],
  "The daemon:": [addDaemonCommands, addServiceCommand, addBackupCommands],
  "The shell:": [addCompletionCommands],
};

/** Tests call these commands again and again, so no time is spent on declaring the others when one of them is run. */
export const FREQUENT_COMMANDS: readonly (readonly [AddCommands, names: string])[] = [
  [addApplicationCommands, "deploy refresh add-unit"],
  [addRelationCommands, "relate integrate"],
  [addRemovalCommands, "remove-unit remove-application remove-relation"],
  [addConfigCommands, "config trust"],
  [addModelConfigCommand, "model-config"],
  [addTaskCommands, "run exec juju-exec"],
  [addSshCommands, "ssh scp"],
  [addSnapshotCommands, "rollback"],
  [addSecretCommands, "add-secret update-secret grant-secret remove-secret secrets show-secret"],
  [addShowCommands, "show-unit"],
  [addDebugLogCommand, "debug-log"],
  [addModelCommands, "add-model destroy-model show-model version"],
];

/** Builds a program that has every command, or at least the one named `wanted`. */
export function buildProgram(wanted = ""): Command {
  const [only] = FREQUENT_COMMANDS.find(([, names]) => names.split(" ").includes(wanted)) ?? [];
  const narrowed = (groups: CommandGroups): CommandGroups =>
    only
      ? {
          "": Object.values(groups)
            .flat()
            .filter((each) => each === only),
        }
      : groups;
  return programWith(narrowed(MODEL_COMMANDS), narrowed(OTHER_COMMANDS));
}
