/** This file defines `show-application` and `resources`. */

import type { Command } from "commander";
import { applicationOf } from "../../../base/names.ts";
import { constraintsDocument } from "../../../charm/input/constraints.ts";
import { bindingNames } from "../../../charm/spec/metadata.ts";
import { hostBase } from "../../../machine/local/host-base.ts";
import type { ApplicationDescription } from "../../../model/topology/description.ts";
import { withDaemon } from "../../connection/connect.ts";
import type { DataFormat } from "../../flags/define-command.ts";
import { defineCommand, formatOption, isDataFormat } from "../../flags/define-command.ts";
import { objectFrom, printData } from "../../output/data.ts";
import { exposureDocument } from "../../output/status-document.ts";
import { print, printInfo, table } from "../../output/terminal.ts";

export function addApplicationShowCommands(program: Command): void {
  defineCommand(
    program,
    "show-application",
    "Show the charm, base, constraints and endpoints of applications",
    ["show-application web"],
  )
    .argument("<application...>")
    .addOption(formatOption("yaml"))
    .action(async (names: string[], { format }: { format: DataFormat }) => {
      const { applications } = await withDaemon((client) => client.call("describe", { names }));
      await printData(
        objectFrom(applications, (each) => [each.name, applicationDocument(each)]),
        format,
      );
    });

  defineCommand(program, "resources", "List the resources of an application", ["resources site"])
    .alias("list-resources")
    .argument("<application|unit>")
    .addOption(formatOption("tabular"))
    .action(listResources);
}

function applicationDocument({
  charm,
  base,
  channel,
  constraints = "",
  exposed,
  life,
}: ApplicationDescription): object {
  const host = hostBase();
  return {
    charm: charm.charmhubName ?? charm.name,
    base: base ?? `${host.name}@${host.channel}`,
    channel,
    constraints: constraintsDocument(constraints),
    principal: !charm.subordinate,
    exposed: exposed.length > 0,
    "exposed-endpoints": exposureDocument(exposed),
    remote: false,
    life: life === "alive" ? life : "dying",
    // A machine has one network, which is Juju's default space.
    "endpoint-bindings": objectFrom(["", ...bindingNames(charm)], (name) => [name, "alpha"]),
  };
}

async function listResources(name: string, { format }: { format: string }): Promise<void> {
  const application = applicationOf(name);
  const { resources } = await withDaemon((client) => client.call("resources", { application }));
  const documents = resources.map(({ name, filename, revision, isDownloaded, fingerprint, size }) => ({
    resourceid: `${application}/${name}`,
    applicationId: application,
    name,
    type: "file",
    path: filename,
    revision: fingerprint ? `${revision}` : "-",
    fingerprint,
    size,
    origin: isDownloaded ? "store" : "upload",
    used: fingerprint !== "",
  }));
  if (isDataFormat(format))
    return printData(name === application ? { resources: documents } : documents, format);
  if (documents.length === 0) return printInfo("No resources to display.");
  const rows = documents.map((each) => [
    each.name,
    each.used ? each.origin : "-",
    each.revision,
    { text: `${each.size}`, right: true },
  ]);
  print(table(["Resource", "Supplied by", "Revision", "Bytes"], rows));
}
