import type { Command } from "commander";
import type { Client } from "../../../api/client.ts";
import type { StorageReport } from "../../../api/reports.ts";
import { Refusal } from "../../../base/errors.ts";
import type { StorageDirective } from "../../../charm/input/storage-directives.ts";
import { POOLS } from "../../../charm/input/storage-directives.ts";
import { notFound } from "../../../model/core/find.ts";
import { withDaemon } from "../../connection/connect.ts";
import type { WaitFlags } from "../../connection/waiting.ts";
import { changeModel, withWaitFlags } from "../../connection/waiting.ts";
import type { DataFormat } from "../../flags/define-command.ts";
import { commaList, defineCommand, formatOption, isDataFormat } from "../../flags/define-command.ts";
import { storageDirective } from "../../flags/storage-flags.ts";
import { objectFrom, printData } from "../../output/data.ts";
import { storageDocument } from "../../output/status-document.ts";
import { storageTable } from "../../output/status-table.ts";
import { print, printInfo, table, warn } from "../../output/terminal.ts";

interface DetachFlags extends WaitFlags {
  readonly force?: boolean;
  readonly destroyStorage?: boolean;
}

export function addStorageCommands(program: Command): void {
  withWaitFlags(
    defineCommand(program, "add-storage", "Give a unit more storage", [
      "add-storage db/0 logs=2",
      "add-storage db/0 disks=/dev/sdb",
    ]),
  )
    .argument("<unit>")
    .argument(
      "<name[=count|=path]...>",
      "directories, or an existing device or file for block storage",
      storageDirective,
    )
    .action((unit: string, storage: StorageDirective[], flags: WaitFlags) =>
      changeModel(flags, async (client) => {
        const { ids } = await client.call("addStorage", { unit, storage });
        for (const id of ids) printInfo(`added storage ${id} to ${unit}`);
      }),
    );

  withWaitFlags(
    defineCommand(program, "attach-storage", "Give a unit storage that was detached", [
      "attach-storage kv/1 data/0",
    ]),
  )
    .argument("<unit>")
    .argument("<id...>")
    .action((unit: string, ids: string[], flags: WaitFlags) =>
      changeModel(flags, async (client) => {
        await client.call("attachStorage", { unit, ids });
        for (const id of ids) printInfo(`attaching ${id} to ${unit}`);
      }),
    );

  withWaitFlags(
    defineCommand(program, "detach-storage", "Take storage from its unit, and keep its data", [
      "detach-storage data/0",
      "detach-storage data/0 --destroy-storage",
    ]),
  )
    .argument("<id...>")
    .option("--force", "go past its own hook, or forget storage whose host has been removed")
    .option("--destroy-storage", "delete its data, even if it is detached already")
    .action(detach);

  withWaitFlags(
    defineCommand(program, "remove-storage", "Delete storage that has been detached", [
      "remove-storage data/0",
    ]),
  )
    .argument("<id...>")
    .option("--force", "detach it first, going past its hook if that fails")
    .action(async (ids: string[], flags: DetachFlags) => {
      const attached = (await storageNamed(ids)).find(
        ({ status }) => status === "attached" || status === "attaching",
      );
      if (attached && !flags.force)
        throw new Refusal(
          `${attached.id} is attached to ${attached.unit}; first run: charmer detach-storage ${attached.id}, or add: --force`,
        );
      await detach(ids, { ...flags, destroyStorage: true });
    });

  defineCommand(program, "show-storage", "Show storage in full", ["show-storage data/0"])
    .argument("<id...>")
    .addOption(formatOption("yaml"))
    .action(async (ids: string[], { format }: { format: DataFormat }) =>
      printData(storageDocument(await storageNamed(ids), false).storage, format),
    );

  defineCommand(program, "storage-pools", "List the names of pools that --storage accepts", ["storage-pools"])
    .alias("list-storage-pools")
    .option("--name <names>", "only these", commaList)
    .option("--provider <providers>", "only those of these providers", commaList)
    .addOption(formatOption("tabular"))
    .action(async ({ name, provider, format }: { name?: string[]; provider?: string[]; format: string }) => {
      const pools = POOLS.map((pool) => [pool, pool.replace(/-.*/, "")] as const).filter(
        ([pool, kind]) => (name?.includes(pool) ?? true) && (provider?.includes(kind) ?? true),
      );
      if (isDataFormat(format))
        await printData(objectFrom(pools, ([pool, kind]) => [pool, { provider: kind }]) ?? {}, format);
      else print(table(["Name", "Provider"], pools));
    });

  defineCommand(program, "storage", "Show storage, attached or not, and where it is", ["storage"])
    .alias("list-storage")
    .option("--filesystem", "only directories")
    .option("--volume", "only block storage")
    .addOption(formatOption("tabular"))
    .action(
      async ({ format, filesystem, volume }: { format: string; filesystem?: boolean; volume?: boolean }) => {
        const report = await withDaemon((client) => client.call("status", {}));
        const storage = report.storage.filter(
          ({ kind }) => filesystem === volume || (kind === "block" ? volume : filesystem),
        );
        if (isDataFormat(format)) await printData(storageDocument(storage, false), format);
        else if (storage.length > 0) print(storageTable(storage));
        if (storage.length === 0) printInfo("No storage to display.");
      },
    );
}

async function storageNamed(ids: readonly string[]): Promise<StorageReport[]> {
  const { storage } = await withDaemon((client) => client.call("status", {}));
  return ids.map(
    (id) =>
      storage.find((each) => each.id === id) ??
      notFound(
        "storage",
        id,
        storage.map((each) => each.id),
        "storage",
      ),
  );
}

function detach(ids: string[], flags: DetachFlags): Promise<void> {
  const { force = false, destroyStorage: destroy = false } = flags;
  const work = async (client: Client): Promise<void> => {
    const { waiting, abandoned } = await client.call("detachStorage", { ids, force, destroy });
    for (const id of ids) {
      if (abandoned.includes(id)) warn(`${id} is forgotten, and its data stays on its host`);
      else printInfo(`${destroy ? "destroying" : "detaching"} ${id}`);
    }
    for (const unit of waiting) warn(`${unit} is in error, and keeps its storage until that is resolved`);
  };
  return changeModel(flags, work, { deleted: destroy ? ids : [] });
}
