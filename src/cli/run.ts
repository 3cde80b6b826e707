/** This file runs a command line, and turns any failure into one `ERROR` line and an exit status. */

import { type Command, CommanderError } from "commander";
import { Refusal, UsageError } from "../base/errors.ts";
import { quote } from "../base/text.ts";
import { TimedOut } from "./connection/waiting.ts";
import { whyAbsent } from "./juju/absent-commands.ts";
import { withoutJujuSpellings } from "./juju/flags.ts";
import { printable } from "./output/printable.ts";
import { ExitStatus } from "./output/task-output.ts";
import { printInfo } from "./output/terminal.ts";

/** Runs the command that this process was given. */
export function run(program: Command): void {
  const running = statusOf(program, process.argv.slice(2));
  // Node exits as soon as nothing is left to wake it, which must not pass for success if the command is unfinished.
  // Commander gives `help` this same status, so it is set only once that has been answered.
  process.exitCode = 1;
  void running.then((status) => {
    process.exitCode = status;
  });
}

async function statusOf(program: Command, args: string[]): Promise<number> {
  try {
    const words = withoutJujuSpellings(program, args);
    requireKnownCommand(program, words);
    await program.parseAsync(words.length > 0 ? words : ["--help"], { from: "user" });
    return 0;
  } catch (error) {
    if (error instanceof ExitStatus) return error.status;
    if (!(error instanceof CommanderError)) {
      return fail(
        error instanceof Error ? error.message : `${error}`,
        error instanceof UsageError ? 2 : error instanceof TimedOut ? 3 : 1,
      );
    }
    if (error.exitCode === 0) return 0;
    if (error.code === "commander.help") return 2;
    const isUnknown = error.code === "commander.unknownCommand";
    const topic = isUnknown || args[0]?.startsWith("-") ? "" : ` ${args[0]}`;
    return fail(`${rewordParserError(error.message)}; see: charmer help${topic}`, isUnknown ? 1 : 2);
  }
}

/** Refuses a command of Juju's that charmer lacks, and a request for help with no command. Commander refuses the rest. */
function requireKnownCommand(program: Command, [first = "", second]: readonly string[]): void {
  const name = first === "help" ? second : first;
  if (name === undefined || program.commands.some((each) => [each.name(), ...each.aliases()].includes(name)))
    return;
  const reason = whyAbsent(name);
  if (reason) throw new Refusal(`charmer leaves out ${name}: ${reason}`);
  if (first === "help" && name !== "help" && !name.startsWith("-"))
    throw new UsageError(`there is no command ${quote(name)}; for all of them, see: charmer help`);
}

/** Rewords an error message of Commander's in the style of charmer's own. */
function rewordParserError(message: string): string {
  return message
    .replace(/^error: /, "")
    .replace(/^unknown option '(.*)'/, "option provided but not defined: $1")
    .replace(" is invalid. ", " is invalid: ")
    .replace(/\.$/, "");
}

function fail(message: string, status: number): number {
  printInfo(`ERROR ${printable(message)}`);
  return status;
}
