/** This file defines `backup`, `restore` and `move-store`. */

import { resolve } from "node:path";
import type { Command } from "commander";
import type { ArchiveProgress } from "../../../api/reports.ts";
import { DEFAULT_GRACE_MS } from "../../../api/startup.ts";
import { Refusal, UsageError } from "../../../base/errors.ts";
import { homeFrom } from "../../../base/home.ts";
import { thisCaller, withDaemon } from "../../connection/connect.ts";
import { daemonBundle } from "../../connection/load-daemon.ts";
import type { Explanation } from "../../connection/notices.ts";
import { byLockHolder, explained } from "../../connection/notices.ts";
import { stopDaemon } from "../../connection/shutdown.ts";
import { defineCommand } from "../../flags/define-command.ts";
import type { StoreFlags } from "../../flags/store-flags.ts";
import { etcdFrom, withStoreFlags } from "../../flags/store-flags.ts";
import { printInfo, shortened, showProgress, showsProgress, warn } from "../../output/terminal.ts";
import { displacedDaemon } from "./displaced-daemon.ts";

interface RestoreFlags extends StoreFlags {
  readonly force?: boolean;
}

export function addBackupCommands(program: Command): void {
  defineCommand(
    program,
    "backup",
    "Copy every model, with its charms, units, storage and secrets, to a file",
    ["backup ~/charmer.tar.gz"],
  )
    .argument("<file>")
    .action(backUp);

  withStoreFlags(
    defineCommand(program, "restore", "Load a backup, and move aside what the home had", [
      "restore ~/charmer.tar.gz",
    ]),
  )
    .argument("<file>")
    .option("--force", "even if the home has units, whose workloads are then stopped")
    .action(restore);

  withStoreFlags(
    defineCommand(
      program,
      "move-store",
      "Move this home's models to etcd, and leave its files and workloads as they are",
      ["move-store --store etcd://10.0.0.1,10.0.0.2,10.0.0.3"],
    ),
  ).action(moveStore);
}

async function backUp(file: string): Promise<void> {
  const params = { path: resolve(file), caller: thisCaller() };
  const { elsewhere, devices, containers, volumes } = await withDaemon((client) =>
    showingProgress(byLockHolder(client, "backup"), (show) => client.call("backup", params, show)),
  );
  printInfo(`wrote ${file}; it holds the key to the secrets in it, so keep it private`);
  if (elsewhere.length > 0)
    warn(`it lacks the files and storage of units on other hosts: ${shortened(elsewhere.join(", "), 200)}`);
  if (containers.length > 0)
    warn(
      `it lacks the file systems of machines that are containers: ${shortened(containers.join(", "), 200)}`,
    );
  if (volumes.length > 0)
    warn(`it lacks the data of storage that LXD keeps: ${shortened(volumes.join(", "), 200)}`);
  if (devices.length > 0) warn(`it lacks the data of block storage: ${shortened(devices.join(", "), 200)}`);
}

async function restore(file: string, { force = false, ...flags }: RestoreFlags): Promise<void> {
  const home = homeFrom(process.env);
  const request = {
    home,
    assets: __dirname,
    path: resolve(file),
    etcd: etcdFrom(flags),
    daemon: displacedDaemon(home, force),
  };
  const restored = await showingProgress(
    () => "the restore to finish",
    (onProgress) => daemonBundle().restore({ ...request, signal: abortOnInterrupt(), onProgress }),
  );
  if (restored.kind === "moved") return printInfo(movedText(restored.aside));
  const { aside, stragglers, unread, unmade } = restored;
  printInfo(`restored ${file}${aside ? `; what the home had is in ${aside}` : ""}`);
  const { omissionsText } = daemonBundle();
  if (unread.length > 0)
    warn(`the backup lacks what could not be read when it was made: ${omissionsText(unread)}`);
  if (stragglers)
    warn(`these still run on the home's old files; end them yourself: ${shortened(stragglers, 400)}`);
  const unknown = await startUnits(restored.containers);
  if (unknown.length > 0)
    warn(
      `these containers are not in the backup, and are left stopped: ${shortened(unknown.join(", "), 400)}`,
    );
  if (unmade.length > 0) throw new Refusal(`some files are not as they were: ${omissionsText(unmade)}`);
}

/**
 * Starts the daemon, which runs `start` on every restored unit as soon as it is up. It gives those of `containers` that
 * are no machine of any model.
 */
function startUnits(containers: readonly string[]): Promise<string[]> {
  return withDaemon(async (client) => {
    const unknown = new Set(containers);
    for (const { name } of unknown.size > 0 ? (await client.call("models", {})).models : []) {
      client.model = name;
      for (const { container } of (await client.call("status", {})).machines)
        unknown.delete(container?.name ?? "");
    }
    return [...unknown];
  });
}

async function moveStore(flags: StoreFlags): Promise<void> {
  const etcd = etcdFrom(flags);
  if (!etcd) throw new UsageError("say where to, with: --store etcd://HOST");
  const move = (): Promise<string> =>
    daemonBundle().moveStore(homeFrom(process.env), etcd, () => stopDaemon(DEFAULT_GRACE_MS));
  printInfo(movedText(await explained(() => "etcd", move)));
}

function movedText(aside: string): string {
  return `moved the models to etcd, and left their files and workloads as they are; the old store is in ${aside}`;
}

/**
 * Runs `work` and shows its progress on a terminal. Without a terminal, or before there is any progress, a long wait
 * gets a line now and then.
 */
function showingProgress<T>(
  explainBeforeProgress: Explanation,
  work: (show: (progress: ArchiveProgress) => void) => Promise<T>,
): Promise<T> {
  let latest: string | undefined;
  const mebibytes = (bytes: number): string => (bytes / 2 ** 20).toFixed(1);
  const show = ({ stage, bytes, total }: ArchiveProgress): void => {
    latest = `${stage} ${mebibytes(bytes)}${total ? ` of ${mebibytes(total)}` : ""} MiB`;
    showProgress(latest);
  };
  const explain: Explanation = () =>
    latest ? (showsProgress ? undefined : `the archive: ${latest}`) : explainBeforeProgress();
  return explained(explain, () => work(show)).finally(() => showProgress(""));
}

/**
 * Gives a signal that the first Ctrl-C aborts, so that the restore can clean up after itself, or finish if it is past
 * turning back. A second Ctrl-C ends the process.
 */
function abortOnInterrupt(): AbortSignal {
  const controller = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM"])
    process.once(signal, () =>
      controller.abort(new Refusal("the restore was cancelled, and the home is as it was")),
    );
  return controller.signal;
}
