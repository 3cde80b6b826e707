import { Command } from "commander";
import { CHARMER_VERSION } from "../base/versions.ts";
import { withModelFlag } from "./flags/current-model.ts";
import { withOutputFlags } from "./flags/output-flags.ts";
import { write } from "./output/streams.ts";

export type AddCommands = (program: Command) => void;

/** This maps the headings of the help to the commands under each. */
export type CommandGroups = Readonly<Record<string, readonly AddCommands[]>>;

/** Builds a program that throws errors and prints none. The commands of `onModel` act on one model, and get `--model`. */
export function programWith(onModel: CommandGroups, others: CommandGroups): Command {
  const program = new Command("charmer")
    .description("Deploy charms on this machine, run their hooks, relate them and resolve their failures.")
    .version(CHARMER_VERSION, "--version", "show charmer's version")
    .helpOption("-h, --help", "show this help")
    .helpCommand("help [command]", "Show a command's flags and examples")
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .configureOutput({
      writeOut: (text) => write("stdout", text),
      writeErr: (text) => write("stderr", text),
      outputError: () => {},
    })
    .enablePositionalOptions()
    .exitOverride();
  addGroups(program, onModel);
  for (const command of program.commands) withModelFlag(command);
  addGroups(program, others);
  for (const command of program.commands) withOutputFlags(command);
  return program;
}

function addGroups(program: Command, groups: CommandGroups): void {
  for (const [heading, addFunctions] of Object.entries(groups)) {
    program.commandsGroup(heading);
    for (const addCommands of addFunctions) addCommands(program);
  }
}
