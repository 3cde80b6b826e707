/** This file defines `debug-hook` and `fire`, the commands with which an operator runs hooks by hand. */

import type { Command } from "commander";
import type { Client } from "../../../api/client.ts";
import { Refusal, UsageError } from "../../../base/errors.ts";
import { thisCaller, withDaemon } from "../../connection/connect.ts";
import { byBusyUnits, byLockHolder, explained } from "../../connection/notices.ts";
import { defineCommand, formatOption, isDataFormat } from "../../flags/define-command.ts";
import { printValue } from "../../output/data.ts";
import { failureLine } from "../../output/failures.ts";
import { printStreams, taskDocument } from "../../output/task-output.ts";
import { printInfo } from "../../output/terminal.ts";
import { durationText } from "../../output/times.ts";
import { debugShell } from "./debug-shell.ts";
import { waitOption } from "./tasks.ts";

interface FireFlags {
  readonly relation?: string;
  readonly remoteUnit?: string;
  readonly storage?: string;
  readonly secret?: string;
  readonly wait: number;
  readonly format: string;
}

export function addDebuggingCommands(program: Command): void {
  defineCommand(program, "debug-hook", "Open a shell in the place of a unit's failed hook", [
    "debug-hook picky/0",
    "debug-hook web/0 store",
  ])
    .alias("debug-hooks")
    .argument("<unit>")
    .argument("[relation]", "the name or id of the failed relation, if there are several")
    .action((unit: string, relation: string | undefined) => {
      if (!process.stdin.isTTY)
        throw new UsageError("debug-hook needs a terminal; a script can use: charmer exec");
      return withDaemon((client) => debugHook(client, unit, relation));
    });

  defineCommand(program, "fire", "Run one hook now; a failure puts no unit in error", [
    "fire kv/0 config-changed",
    "fire web/0 store-relation-changed --remote-unit kv/1",
  ])
    .argument("<unit>", "or APPLICATION/leader")
    .argument("<hook>")
    .option("-r, --relation <id>", "which relation, if the endpoint has several")
    .option("--remote-unit <unit>", "which remote unit, if there are several")
    .option("--storage <id>", "which storage instance, if there are several")
    .option("--secret <uri>", "which secret, for a secret hook")
    .addOption(waitOption("how long to wait; the hook is ended after that", "5m"))
    .addOption(formatOption("plain"))
    .action(fire);
}

async function debugHook(client: Client, unit: string, relation: string | undefined): Promise<void> {
  const shell = crypto.randomUUID();
  const finished = new AbortController();
  let session: Promise<unknown> | undefined;
  void client
    .call("openShell", { shell, pid: process.pid }, (place) => {
      session = debugShell(place, finished.signal)
        .then((succeeded) => client.call("closeShell", { shell, succeeded }))
        .catch(() => client.close());
    })
    .catch(() => {})
    .then(() => finished.abort());
  const explainByHolder = byLockHolder(client, "");
  const { failure } = await explained(
    () => (session ? undefined : explainByHolder()),
    () =>
      client.call("debugHook", { unit, relation, shell, caller: thisCaller() }, (failed) => {
        printInfo(`${failureLine(failed)}\nWaiting for the hook lock...`);
      }),
  ).finally(() => {
    finished.abort();
    return session;
  });
  if (failure) throw new Refusal(`${failure.hook} of ${unit} still counts as failed`);
  printInfo(session ? `${unit} goes on` : `the hook no longer applies to ${unit}, which goes on without it`);
}

async function fire(unit: string, hook: string, flags: FireFlags): Promise<void> {
  const { relation, remoteUnit, storage, secret, wait: waitMs, format } = flags;
  const params = { unit, hook, relation, remoteUnit, storage, secret, waitMs, caller: thisCaller() };
  const task = await withDaemon((client) =>
    explained(byBusyUnits(client), () => client.call("fire", params)),
  );
  if (isDataFormat(format)) await printValue(taskDocument(task), format);
  else printStreams(task);
  if (task.status !== "completed" && task.status !== "failed")
    throw new Refusal(`timed out after ${durationText(waitMs)} waiting for ${hook}`);
  if (task.status === "failed") throw new Refusal(`${hook} failed on ${task.target.name}: ${task.message}`);
}
