/** This file defines the commands that remove units, applications, relations and machines. */

import type { Command } from "commander";
import type { Client } from "../../../api/client.ts";
import type { Removal } from "../../../api/reports.ts";
import { Refusal } from "../../../base/errors.ts";
import type { WaitFlags } from "../../connection/waiting.ts";
import {
  changeModel,
  HOOK_WAIT_MS,
  undeletedText,
  whileHooksRun,
  withWaitFlags,
} from "../../connection/waiting.ts";
import { defineCommand, ignoreFlags } from "../../flags/define-command.ts";
import { printable } from "../../output/printable.ts";
import { print, printInfo, warn } from "../../output/terminal.ts";

interface RemovalFlags extends WaitFlags {
  readonly force?: boolean;
  readonly dryRun?: boolean;
  readonly destroyStorage?: boolean;
}

/**
 * Adds the flags that all removals take. A removal never prompts, and `--force` never waits long, so Juju's
 * `--no-prompt` and `--no-wait` change nothing.
 */
function withRemovalFlags(command: Command, force = "go past hooks that fail or hang"): Command {
  return ignoreFlags(withWaitFlags(command.option("--force", force)), "--no-prompt", "--no-wait");
}

export function addRemovalCommands(program: Command): void {
  const dryRun = ["--dry-run", "only say what would be removed"] as const;
  const destroyStorage = ["--destroy-storage", "delete their storage too, which is otherwise kept"] as const;

  withRemovalFlags(
    defineCommand(program, "remove-unit", "Remove units, running their last hooks", [
      "remove-unit web/1 web/2",
    ]),
  )
    .argument("<unit...>")
    .option(...destroyStorage)
    .option(...dryRun)
    .action((names: string[], flags: RemovalFlags) =>
      remove("unit", flags, (client, options) =>
        client.call("removeUnits", { names, ...options, destroyStorage: flags.destroyStorage === true }),
      ),
    );

  withRemovalFlags(
    defineCommand(program, "remove-application", "Remove applications, with their units and relations", [
      "remove-application web",
    ]),
  )
    .alias("destroy-service")
    .argument("<application...>")
    .option(...destroyStorage)
    .option(...dryRun)
    .action((names: string[], flags: RemovalFlags) =>
      remove("application", flags, (client, options) =>
        client.call("removeApplications", {
          names,
          ...options,
          destroyStorage: flags.destroyStorage === true,
        }),
      ),
    );

  withRemovalFlags(
    defineCommand(program, "remove-relation", "Remove a relation", [
      "remove-relation web kv",
      "remove-relation 3",
    ]),
  )
    .argument("<application[:endpoint]|id>")
    .argument("[other[:endpoint]]")
    .action((one: string, other: string | undefined, flags: RemovalFlags) =>
      changeModel(flags, async (client) => {
        const names = other === undefined ? [one] : [one, other];
        const { id, name } = await client.call("removeRelation", { names, force: flags.force === true });
        printInfo(`${flags.force ? "removed" : "will remove"} relation ${id}: ${printable(name)}`);
      }),
    );

  withRemovalFlags(
    defineCommand(program, "remove-machine", "Remove machines", ["remove-machine 3"]),
    "remove their units too, by force",
  )
    .argument("<machine...>")
    .option(...dryRun)
    .action((names: string[], flags: RemovalFlags) =>
      remove("machine", flags, (client, options) => client.call("removeMachines", { names, ...options })),
    );
}

function remove(
  kind: string,
  flags: RemovalFlags,
  call: (client: Client, options: { force: boolean; dryRun: boolean }) => Promise<Removal>,
): Promise<void> {
  const options = { force: flags.force === true, dryRun: flags.dryRun === true };
  const isDone = options.force && !options.dryRun;
  const [removes, detaches] = isDone ? ["removed", "detached"] : ["will remove", "will detach"];
  const deleted: string[] = [];
  const work = async (client: Client): Promise<void> => {
    const removal = await whileHooksRun(client, HOOK_WAIT_MS, "the removal goes on", call(client, options));
    const undeleted = removal.flatMap((each) => each.undeleted ?? []);
    for (const { name, units, storage, leftBehind = [], abandoned } of removal) {
      print(`${removes} ${kind} ${name}`);
      for (const unit of units) if (unit !== name) print(`- ${removes} unit ${unit}`);
      for (const id of storage) {
        const isDeleted = flags.destroyStorage && !undeleted.some((each) => each.id === id);
        print(`- ${isDeleted ? removes : detaches} storage ${id}`);
        if (isDeleted && !options.dryRun) deleted.push(id);
      }
      if (abandoned) warn(`its container could not be removed, and is left to you: ${abandoned}`);
      for (const what of leftBehind) warn(`this stays on the other host: ${what}`);
    }
    if (undeleted.length > 0) throw new Refusal(undeletedText(undeleted));
  };
  return changeModel(flags, work, { deleted });
}
