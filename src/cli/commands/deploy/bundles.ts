/** This file defines `export-bundle` and `diff-bundle`. */

import { writeFileSync } from "node:fs";
import { resolve } from "node:path";
import type { Command } from "commander";
import { causeOf, Refusal } from "../../../base/errors.ts";
import { EVERYWHERE } from "../../../model/network/exposure.ts";
import type { ApplicationDescription, ModelDescription } from "../../../model/topology/description.ts";
import type { Bag } from "../../../values/bag.ts";
import { merged } from "../../../values/bag.ts";
import { floatYaml } from "../../../values/floats.ts";
import type { Value } from "../../../values/value.ts";
import { mapping, toValue, withValueAt } from "../../../values/value.ts";
import { withDaemon } from "../../connection/connect.ts";
import { charmhubSettings, loadCharmhub, whileFinding } from "../../connection/finding.ts";
import type { DataFormat } from "../../flags/define-command.ts";
import { commaList, defineCommand, formatOption, ignoreFlags, repeated } from "../../flags/define-command.ts";
import { charmArgument } from "../../flags/file-flags.ts";
import { objectFrom, printValue } from "../../output/data.ts";
import { printable } from "../../output/printable.ts";
import { exposureDocument } from "../../output/status-document.ts";
import { write } from "../../output/streams.ts";
import { printInfo } from "../../output/terminal.ts";
import { bundleAt } from "./deploy.ts";

interface DiffFlags {
  readonly overlay?: string[];
  readonly mapMachines?: string[];
  readonly channel?: string;
  readonly format: DataFormat;
}

export function addBundleCommands(program: Command): void {
  defineCommand(program, "export-bundle", "Print the model as a bundle", [
    "export-bundle --filename bundle.yaml",
  ])
    .option("--filename <path>", "write it to this file")
    .option("--include-charm-defaults", "with the options that have not been set")
    .action(
      async ({
        filename,
        includeCharmDefaults = false,
      }: {
        filename?: string;
        includeCharmDefaults?: boolean;
      }) => {
        const model = await withDaemon((client) => client.call("describe", {}));
        if (model.applications.length === 0)
          throw new Refusal("nothing to export, as there are no applications");
        const { dumpJujuYaml } = await import("../../../values/yaml-dump.ts");
        const text = bundleDocuments(model, includeCharmDefaults)
          .map((each) => dumpJujuYaml(each, floatYaml))
          .join("--- # overlay.yaml\n");
        if (!filename) return write("stdout", text);
        try {
          writeFileSync(filename, text);
        } catch (error) {
          throw new Refusal(`cannot write ${filename}: ${causeOf(error)}`);
        }
        printInfo(`Bundle successfully exported to ${printable(filename)}`);
      },
    );

  ignoreFlags(
    defineCommand(program, "diff-bundle", "Show how a bundle and the model differ", [
      "diff-bundle ./bundle.yaml",
    ]),
    "--arch <arch>",
    "--base <base>",
    "--series <series>",
  )
    .argument("<bundle>", "its file or directory, or its name on Charmhub")
    .option("--overlay <path>", "lay another file over the bundle", repeated)
    .option("--map-machines <id=id>", "take a machine of the bundle for another of the model", commaList)
    .option("--channel <channel>", "the bundle's channel on Charmhub")
    .addOption(formatOption("yaml"))
    .action(diffBundle);
}

async function diffBundle(
  given: string,
  { overlay = [], mapMachines = [], channel, format }: DiffFlags,
): Promise<void> {
  const { readBundle, bundleDifferences } = loadCharmhub();
  const name = charmArgument(given);
  const mapped = new Map(
    mapMachines.map((word): [string, string] => [word.replace(/=.*/, ""), word.replace(/.*=/, "")]),
  );
  const differences = await withDaemon((client) =>
    whileFinding(
      () => charmhubSettings(client),
      async ({ find }) => {
        const file = bundleAt(name);
        const found = file ? { kind: "bundle", path: file } : await find({ charm: name, channel });
        if (found.kind !== "bundle") throw new Refusal(`${given} is not a bundle`);
        const bundle = readBundle([found.path, ...overlay.map((each) => resolve(each))]);
        return bundleDifferences(bundle, await client.call("describe", {}), mapped);
      },
    ),
  );
  await printValue(differences, format);
}

/** Juju allows offers and the exposure of single endpoints only in an overlay, so those make a second document. */
function bundleDocuments(
  { applications, machines, relations, saas }: ModelDescription,
  withDefaults: boolean,
): Value[] {
  const top = toValue({
    saas: objectFrom(saas, ({ name, url }) => [name, { url }]),
    machines: objectFrom(machines, ({ id, ...wish }) => [id, wish]),
    relations: relations.length > 0 ? relations : undefined,
  });
  const bundle = withValueAt(
    top,
    ["applications"],
    mapping(applications.map((each) => [each.name, applicationEntry(each, withDefaults)])),
  );
  const overlaid = applications
    .map((each) => ({
      name: each.name,
      "exposed-endpoints": isWhollyExposed(each) ? undefined : exposureDocument(each.exposed),
      offers: objectFrom(each.offers, ({ name, endpoints }) => [name, { endpoints }]),
    }))
    .filter((each) => each.offers || each["exposed-endpoints"]);
  return overlaid.length > 0
    ? [bundle, toValue({ applications: objectFrom(overlaid, ({ name, ...rest }) => [name, rest]) })]
    : [bundle];
}

function applicationEntry(application: ApplicationDescription, withDefaults: boolean): Value {
  const { charm, channel, base, constraints, machines, config, storage, trusted } = application;
  const defaults = withDefaults ? charm.options.map((each): Bag[number] => [each.name, each.default]) : [];
  const options = merged([], [...defaults, ...config]);
  const entry = toValue({
    charm: charm.charmhubName ?? charm.url,
    channel,
    revision: charm.charmhubName ? charm.revision : undefined,
    base,
    constraints: constraints || undefined,
    num_units: machines.length || undefined,
    to: machines.length > 0 ? machines : undefined,
    expose: isWhollyExposed(application) || undefined,
    storage: objectFrom(storage, ({ name, count }) => [name, `rootfs,${count}`]),
    trust: trusted || undefined,
  });
  return options.length > 0 ? withValueAt(entry, ["options"], mapping(options)) : entry;
}

function isWhollyExposed({ exposed }: ApplicationDescription): boolean {
  return exposed.length === 1 && exposed[0]?.endpoint === "*" && `${exposed[0].cidrs}` === `${EVERYWHERE}`;
}
