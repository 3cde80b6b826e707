import type { Command } from "commander";
import type { StorageDirective } from "../../../charm/input/storage-directives.ts";
import { withDaemon } from "../../connection/connect.ts";
import type { WaitFlags } from "../../connection/waiting.ts";
import { changeModel, withWaitFlags } from "../../connection/waiting.ts";
import { defineCommand, formatOption, isDataFormat } from "../../flags/define-command.ts";
import { storageDirective } from "../../flags/storage-flags.ts";
import { printData } from "../../output/data.ts";
import { storageDocument } from "../../output/status-document.ts";
import { storageTable } from "../../output/status-table.ts";
import { print, printInfo, warn } from "../../output/terminal.ts";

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
    .action((ids: string[], flags: DetachFlags) =>
      changeModel(
        flags,
        async (client) => {
          const { waiting, abandoned } = await client.call("detachStorage", {
            ids,
            force: flags.force === true,
            destroy: flags.destroyStorage === true,
          });
          for (const id of ids) {
            if (abandoned.includes(id)) warn(`${id} is forgotten, and its data stays on its host`);
            else printInfo(`${flags.destroyStorage ? "destroying" : "detaching"} ${id}`);
          }
          for (const unit of waiting)
            warn(`${unit} is in error, and keeps its storage until that is resolved`);
        },
        { deleted: flags.destroyStorage ? ids : [] },
      ),
    );

  defineCommand(program, "storage", "Show storage, attached or not, and where it is", ["storage"])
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
