/** This file defines the commands that take, list, roll back to and remove the snapshots of a model of containers. */

import type { Command } from "commander";
import { rfc3339 } from "../../../base/clock.ts";
import { withDaemon } from "../../connection/connect.ts";
import { timeoutOption, wait, whileHooksRun } from "../../connection/waiting.ts";
import { defineCommand, formatOption, ignoreFlags, isDataFormat } from "../../flags/define-command.ts";
import { printData } from "../../output/data.ts";
import { counted, print, printInfo, table } from "../../output/terminal.ts";

interface TimeoutFlag {
  readonly timeout: number;
}

export function addSnapshotCommands(program: Command): void {
  const define = (name: string, summary: string): Command =>
    defineCommand(program, name, summary, [`${name} installed`]).argument("<name>", "the snapshot's name");
  const timeout = (): ReturnType<typeof timeoutOption> => timeoutOption().default(10 * 60_000, "10m");

  define("snapshot", "Save a model of containers as it is: its records, file systems, storage and secrets")
    .addOption(timeout())
    .action(takeSnapshot);

  defineCommand(program, "snapshots", "List the model's snapshots", ["snapshots"])
    .addOption(formatOption("tabular"))
    .action(listSnapshots);

  // A rollback always waits, since the restored statuses would say that all is well before the machines have booted.
  ignoreFlags(
    define("rollback", "Put the model back as a snapshot has it, and discard all that came later"),
    "--wait",
  )
    .addOption(timeout())
    .action(rollBack);

  define("remove-snapshot", "Delete a snapshot").action(async (name: string) => {
    await withDaemon((client) => client.call("removeSnapshot", { name }));
    printInfo(`removed the snapshot ${name}`);
  });
}

async function takeSnapshot(name: string, { timeout }: TimeoutFlag): Promise<void> {
  const { machines } = await withDaemon((client) =>
    whileHooksRun(client, timeout, "no snapshot is taken", client.call("snapshot", { name })),
  );
  printInfo(`took the snapshot ${name}, of ${counted(machines.length, "machine")}`);
}

async function listSnapshots({ format }: { format: string }): Promise<void> {
  const { snapshots } = await withDaemon((client) => client.call("snapshots", {}));
  const rows = snapshots.map((each) => ({ ...each, created: rfc3339(each.created) }));
  if (isDataFormat(format)) return printData({ snapshots: rows }, format);
  if (rows.length === 0)
    return printInfo("The model has no snapshots. To take one, run: charmer snapshot NAME");
  const cells = rows.map(({ name, created, machines, storage }) => [
    name,
    created,
    machines.join(),
    storage.join(),
  ]);
  print(table(["Name", "Created", "Machines", "Storage"], cells));
}

function rollBack(name: string, { timeout }: TimeoutFlag): Promise<void> {
  return withDaemon(async (client) => {
    const began = performance.now();
    await whileHooksRun(
      client,
      timeout,
      "a rollback that has begun goes on",
      client.call("rollback", { name }),
    );
    printInfo(`rolled back to ${name}`);
    await wait(client, Math.max(1, Math.round(timeout - (performance.now() - began))));
  });
}
