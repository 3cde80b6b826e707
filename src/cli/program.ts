import { Command } from "commander";
import { CHARMER_VERSION } from "../api/versions.ts";
import { addApplicationCommands } from "./commands/applications.ts";
import { addAuthoringCommands } from "./commands/authoring.ts";
import { addBackupCommands } from "./commands/backup.ts";
import { addReportCommands } from "./commands/ci-reports.ts";
import { addRunCommands } from "./commands/ci-runs.ts";
import { addClusterCommands, addFirewallCommand } from "./commands/cluster.ts";
import { addCompletionCommands } from "./commands/completion.ts";
import { addConfigCommands } from "./commands/config.ts";
import { addDaemonCommands } from "./commands/daemon.ts";
import { addDashboardCommand } from "./commands/dashboard.ts";
import { addDebugLogCommand } from "./commands/debug-log.ts";
import { addDebuggingCommands } from "./commands/debugging.ts";
import { addHistoryCommand } from "./commands/history.ts";
import { addModelConfigCommand } from "./commands/model-config.ts";
import { addModelCommands } from "./commands/models.ts";
import { addRelationCommands } from "./commands/relations.ts";
import { addRemovalCommands } from "./commands/removal.ts";
import { addResolvedCommand } from "./commands/resolved.ts";
import { addSecretCommands } from "./commands/secrets.ts";
import { addServiceCommand } from "./commands/service.ts";
import { addShowCommands } from "./commands/show.ts";
import { addStatusCommands } from "./commands/status.ts";
import { addStorageCommands } from "./commands/storage.ts";
import { addTaskCommands } from "./commands/tasks.ts";
import { addUnitCommands } from "./commands/units.ts";
import { withModelFlag } from "./current-model.ts";

const IN_A_MODEL = {
  "Deploy and remove:": [addApplicationCommands, addRelationCommands, addRemovalCommands],
  "Configure:": [addConfigCommands, addModelConfigCommand],
  "Operate:": [addResolvedCommand, addDebuggingCommands, addTaskCommands, addUnitCommands],
  "Storage:": [addStorageCommands],
  "Secrets:": [addSecretCommands],
  "See what is happening:": [
    addStatusCommands,
    addShowCommands,
    addHistoryCommand,
    addDebugLogCommand,
    addDashboardCommand,
    addFirewallCommand,
  ],
};

const OTHERS = {
  "Models:": [addModelCommands],
  "Several hosts:": [addClusterCommands],
  "Write charms:": [addAuthoringCommands],
  "Test charms:": [addRunCommands, addReportCommands],
  "The daemon:": [addDaemonCommands, addServiceCommand, addBackupCommands],
  "The shell:": [addCompletionCommands],
};

/** Scripts call these in loops, so they do not wait for the others to be declared. */
const POLLED = ["status", "wait"];

/** Every command, or at least `wanted`. Errors are thrown and not printed. */
export function buildProgram(wanted = ""): Command {
  const program = new Command("charmer")
    .description("Deploy charms on this machine, run their hooks, relate them and resolve their failures.")
    .version(CHARMER_VERSION, "--version", "show charmer's version")
    .helpOption("-h, --help", "show this help")
    .helpCommand("help [command]", "Show a command's flags and examples")
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .configureOutput({ outputError: () => {} })
    .enablePositionalOptions()
    .exitOverride();
  const isPolled = POLLED.includes(wanted);
  if (isPolled) addStatusCommands(program);
  else addGroups(program, IN_A_MODEL);
  for (const command of program.commands) withModelFlag(command);
  if (!isPolled) addGroups(program, OTHERS);
  return program;
}

function addGroups(program: Command, groups: Record<string, ((program: Command) => void)[]>): void {
  for (const [heading, families] of Object.entries(groups)) {
    program.commandsGroup(heading);
    for (const addCommands of families) addCommands(program);
  }
}
