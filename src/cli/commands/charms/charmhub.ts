/** This file defines `info`, `find` and `download`, which ask Charmhub and change no model. */

import { constants, copyFileSync, readFileSync } from "node:fs";
import { Argument, type Command, Option } from "commander";
import { causeOf, NotFound, Refusal } from "../../../base/errors.ts";
import { quote } from "../../../base/text.ts";
import { parseBase } from "../../../charm/spec/bases.ts";
import type { Charmhub } from "../../../charmhub/api.ts";
import type { CharmhubSettings } from "../../../charmhub/finder.ts";
import type { RevisionDocument } from "../../../charmhub/listings.ts";
import { withDaemon } from "../../connection/connect.ts";
import { charmhubSettings, loadCharmhub, whileFinding } from "../../connection/finding.ts";
import { explained } from "../../connection/notices.ts";
import {
  defineCommand,
  formatOption,
  ignoreFlags,
  isDataFormat,
  wholeNumber,
} from "../../flags/define-command.ts";
import { printData } from "../../output/data.ts";
import { printable } from "../../output/printable.ts";
import { write } from "../../output/streams.ts";
import { print, printInfo, shortened, table } from "../../output/terminal.ts";

interface ServerFlags {
  readonly charmhubUrl?: string;
}

interface ReleaseFlags extends ServerFlags {
  readonly channel?: string;
  readonly base?: string;
  readonly series?: string;
  readonly arch?: string;
}

function withReleaseFlags(command: Command): Command {
  return withServerFlag(command)
    .option("--channel <channel>", "such as edge or 14/stable")
    .option("--base <base>", "such as ubuntu@24.04")
    .addOption(new Option("--series <series>").hideHelp())
    .option("--arch <architecture>", "such as amd64");
}

function withServerFlag(command: Command): Command {
  return command.option("--charmhub-url <url>", "the server, in place of the model's charmhub-url");
}

export function addCharmhubCommands(program: Command): void {
  withReleaseFlags(
    defineCommand(program, "info", "Show a charm or a bundle on Charmhub, with its releases", [
      "info ubuntu",
    ]),
  )
    .argument("<name>")
    .addOption(formatOption("tabular"))
    .action(info);

  withServerFlag(defineCommand(program, "find", "Search Charmhub", ["find postgresql"]))
    .argument("[words...]")
    .option("--category <category>", "only in this category")
    .option("--channel <channel>", "only with a release in this channel")
    .option("--publisher <publisher>", "only from this publisher")
    .addOption(new Option("--type <type>", "only of this type").choices(["charm", "bundle"]))
    .addOption(formatOption("tabular"))
    .action(find);

  ignoreFlags(
    withReleaseFlags(
      defineCommand(program, "download", "Save a charm or a bundle from Charmhub, to read it first", [
        "download ubuntu",
      ]),
    ),
    "--no-progress",
  )
    .argument("<name>")
    .addArgument(new Argument("[-]", "write it to stdout").choices(["-"]))
    .option("--revision <number>", "that very revision", wholeNumber)
    .option("--filepath <path>", "where to save it; NAME_rREVISION.charm by default")
    .action(download);
}

/** The settings are the current model's. If that has been destroyed, the defaults will do. */
function settingsFor({ charmhubUrl }: ServerFlags): Promise<CharmhubSettings> {
  return withDaemon((client) => charmhubSettings(client, charmhubUrl)).catch((error) =>
    error instanceof NotFound ? charmhubSettings(undefined, charmhubUrl) : Promise.reject(error),
  );
}

async function ask<T>(flags: ServerFlags, question: (charmhub: Charmhub) => Promise<T>): Promise<T> {
  const { url, proxies } = await settingsFor(flags);
  const charmhub = new (loadCharmhub().Charmhub)(url, proxies);
  return explained(
    () => url,
    () => question(charmhub),
  ).finally(() => charmhub.http.close());
}

async function info(name: string, flags: ReleaseFlags & { format: string }): Promise<void> {
  const { channel, arch = "all", base = flags.series, format } = flags;
  const wantedBase = base && parseBase(base);
  const isShown = ({ track, risk, architectures, bases }: RevisionDocument): boolean =>
    (!channel || [track, risk, `${track}/${risk}`].includes(channel)) &&
    (arch === "all" || architectures.some((each) => each === arch || each === "all")) &&
    (!wantedBase || basesText(bases).includes(wantedBase));
  const document = loadCharmhub().infoDocument(
    await ask(flags, (charmhub) => charmhub.info(name.replace(/^ch:/, ""))),
    isShown,
  );
  if (isDataFormat(format)) return printData(document, format);

  const endpoints = (role: string): string =>
    Object.entries(document.charm?.relations[role] ?? {})
      .map(([endpoint, kind]) => `${endpoint} (${kind})`)
      .join(", ");
  const facts = {
    name: document.name,
    publisher: document.publisher,
    summary: document.summary,
    "store-url": document["store-url"],
    supports: basesText(document.supports),
    provides: endpoints("provides"),
    requires: endpoints("requires"),
    charms: document.bundle?.charms.map((each) => each.name).join(", "),
  };
  for (const [key, value] of Object.entries(facts)) if (value) print(`${key}: ${printable(value)}`);
  print(
    [
      "description: |",
      ...document.description
        .trim()
        .split("\n")
        .map((line) => `  ${printable(line)}`),
      "",
    ].join("\n"),
  );
  const rows = Object.values(document.channels)
    .flatMap((risks) => Object.values(risks).flat())
    .map((each) => [
      `${each.track}/${each.risk}`,
      { text: `${each.revision}`, right: true },
      each["released-at"].slice(0, 10),
      each.architectures.join(", "),
      basesText(each.bases),
    ]);
  print(table(["Channel", "Rev", "Released", "Architectures", "Bases"], rows));
}

async function find(
  words: string[],
  { charmhubUrl, format, ...filters }: ServerFlags & { format: string },
): Promise<void> {
  const listings = await ask({ charmhubUrl }, (charmhub) =>
    charmhub.search({ q: words.join(" "), ...filters }),
  );
  const documents = loadCharmhub().searchDocuments(listings);
  if (isDataFormat(format)) return printData(documents, format);
  if (documents.length === 0)
    return printInfo(`No matching charms or bundles for ${quote(words.join(" "))}.`);
  const rows = documents.map(({ name, type, version, publisher, summary }) => [
    name,
    type,
    version,
    publisher,
    shortened(summary.trim(), 70),
  ]);
  print(table(["Name", "Type", "Version", "Publisher", "Summary"], rows));
}

async function download(
  given: string,
  toStdout: string | undefined,
  flags: ReleaseFlags & { revision?: number; filepath?: string },
): Promise<void> {
  const { channel, revision, base = flags.series, arch } = flags;
  const query = {
    name: given.replace(/^ch:/, ""),
    channel,
    revision,
    base,
    architecture: arch === "all" ? undefined : arch,
  };
  const { path, release, origin, keep } = await whileFinding(
    () => settingsFor(flags),
    ({ finder }) => finder().download(query),
  );
  keep();
  if (toStdout) return write("stdout", readFileSync(path));
  const file = flags.filepath ?? `${origin.name}_r${origin.revision}.${release.charm.type}`;
  try {
    copyFileSync(path, file, constants.COPYFILE_FICLONE);
  } catch (error) {
    throw new Refusal(`cannot write ${file}: ${causeOf(error)}`);
  }
  printInfo(printable(`saved revision ${origin.revision} of ${origin.name} as ${file}`));
}

function basesText(bases: RevisionDocument["bases"]): string {
  return bases.map(({ name, channel }) => `${name}@${channel}`).join(", ");
}
