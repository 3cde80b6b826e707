/** This file defines the commands that list, add and remove the images from which containers are made. */

import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { type Command, Option } from "commander";
import type { Client } from "../../../api/client.ts";
import { rfc3339 } from "../../../base/clock.ts";
import type { EngineName } from "../../../model/core/records.ts";
import { withDaemon } from "../../connection/connect.ts";
import { explained } from "../../connection/notices.ts";
import { defineCommand, formatOption, isDataFormat } from "../../flags/define-command.ts";
import { printData } from "../../output/data.ts";
import { print, printInfo, showProgress, showsProgress, table, warn } from "../../output/terminal.ts";

interface KindFlags {
  readonly kind?: EngineName;
}

const kindOption = (help: string): Option => new Option("--kind <kind>", help).choices(["podman", "lxd"]);

export function addImageCommands(program: Command): void {
  defineCommand(program, "images", "List the images from which containers are made", ["images"])
    .addOption(formatOption("tabular"))
    .action(listImages);

  defineCommand(program, "add-image", "Give a base its image, in place of any that it had", [
    "add-image debian@12 ./rootfs.tar",
    "add-image ubuntu@24.04 ubuntu:24.04 --kind lxd",
  ])
    .argument("<base>", "such as ubuntu@24.04")
    .argument("<source>", "the tarball of a root file system, or a reference to an image")
    .addOption(
      kindOption("the engine; by default that of the current model, or else the one that is installed"),
    )
    .action(addImage);

  defineCommand(program, "remove-image", "Remove the image of a base; its machines go on running", [
    "remove-image debian@12",
  ])
    .argument("<base>")
    .addOption(kindOption("only from this engine"))
    .action(async (base: string, { kind }: KindFlags) => {
      const { removed } = await withDaemon((client) => client.call("removeImage", { base, engine: kind }));
      for (const image of removed) printInfo(`removed the image of ${image.base} from ${image.engine}`);
    });
}

async function listImages({ format }: { format: string }): Promise<void> {
  const { images, problems } = await withDaemon((client) => client.call("images", {}));
  const rows = images.map(({ base, engine, bytes, added }) => ({
    base,
    kind: engine,
    bytes,
    added: rfc3339(added),
  }));
  for (const problem of problems) warn(problem);
  if (isDataFormat(format)) return printData({ images: rows }, format);
  if (rows.length === 0)
    return printInfo("There are no images yet. The first machine of a base fetches its image.");
  const size = (bytes: number): string => `${Math.ceil(bytes / 2 ** 20)} MiB`;
  const cells = rows.map(({ base, kind, bytes, added }) => [
    base,
    kind,
    { text: size(bytes), right: true },
    added,
  ]);
  print(table(["Base", "Kind", "Size", "Added"], cells));
}

function addImage(base: string, given: string, { kind }: KindFlags): Promise<void> {
  const isPath = /^[./]|\.(?:tar(?:\.\w+)?|tgz)$/.test(given) || existsSync(given);
  return withDaemon(async (client) => {
    const params = {
      base,
      source: isPath ? resolve(given) : given,
      engine: kind ?? (await usualEngine(client)),
    };
    let latest = "";
    const { image } = await explained(
      () => (showsProgress && latest ? undefined : `the image${latest && `: ${latest}`}`),
      () =>
        client.call("addImage", params, (line) => {
          latest = line;
          showProgress(line);
        }),
    ).finally(() => showProgress(""));
    printInfo(`added the image of ${image.base} to ${image.engine}`);
  });
}

/** Gives the engine of the current model, or else that of new models, if either has one. */
async function usualEngine(client: Client): Promise<EngineName | undefined> {
  const reports = await Promise.allSettled([
    client.call("getModelConfig", {}),
    client.call("getModelDefaults", {}),
  ]);
  return reports
    .flatMap((report) => (report.status === "fulfilled" ? report.value.settings : []))
    .flatMap(({ name, value }) =>
      name === "machine-kind" && (value === "podman" || value === "lxd") ? value : [],
    )[0];
}
