import type { Command } from "commander";
import { Option } from "commander";
import type { WireConfig } from "../../../api/requests/fields.ts";
import { rfc3339 } from "../../../base/clock.ts";
import { unitTag } from "../../../base/names.ts";
import type { SecretDetails } from "../../../model/secrets/access.ts";
import { decodedContent } from "../../../model/secrets/decoded.ts";
import { withDaemon } from "../../connection/connect.ts";
import type { WaitFlags } from "../../connection/waiting.ts";
import { changeModel, withWaitFlags } from "../../connection/waiting.ts";
import { configInput } from "../../flags/config-input.ts";
import type { DataFormat } from "../../flags/define-command.ts";
import {
  commaList,
  defineCommand,
  formatOption,
  isDataFormat,
  positiveNumber,
} from "../../flags/define-command.ts";
import { objectFrom, printData } from "../../output/data.ts";
import { print, printInfo, table } from "../../output/terminal.ts";
import { jujuTime } from "../../output/times.ts";

interface ContentFlags extends WaitFlags {
  readonly file?: string;
  readonly info?: string;
  readonly name?: string;
  readonly autoPrune?: boolean;
}

interface ShowFlags {
  readonly reveal?: boolean;
  readonly revision?: number;
  readonly revisions?: boolean;
  readonly format: DataFormat;
}

const SECRET_ARGUMENT = ["<secret>", "its name or URI"] as const;

function withContentFlags(command: Command): Command {
  return command
    .argument("[key=value...]", "also key#base64=value and key#file=path")
    .option("--file <path>", "take the content from a YAML file, which keeps it off the command line")
    .option("--info <text>", "say what it is for");
}

function contentInput(words: string[], { file }: ContentFlags): WireConfig {
  return configInput(file ? [file] : [], words, /^[^=]+#file=(.*)$/s);
}

export function addSecretCommands(program: Command): void {
  withContentFlags(
    defineCommand(program, "add-secret", "Make a secret, and print its URI", [
      "add-secret login password#file=./password",
    ]).argument("<name>"),
  ).action(async (name: string, words: string[], flags: ContentFlags) => {
    const params = { name, description: flags.info, content: contentInput(words, flags) };
    print(`secret:${(await withDaemon((client) => client.call("addSecret", params))).id}`);
  });

  withWaitFlags(
    withContentFlags(
      defineCommand(program, "update-secret", "Change a secret; new content is a new revision", [
        "update-secret login --file login.yaml",
      ]).argument(...SECRET_ARGUMENT),
    ),
  )
    .option("--name <name>", "rename it")
    .option("--auto-prune", "delete revisions that no unit tracks, from now on")
    .action((secret: string, words: string[], flags: ContentFlags) => {
      const params = {
        secret,
        name: flags.name,
        description: flags.info,
        autoPrune: flags.autoPrune,
        content: contentInput(words, flags),
      };
      return changeModel(flags, (client) => client.call("updateSecret", params));
    });

  for (const [verb, summary] of [
    ["grant", "Let applications read a secret"],
    ["revoke", "Take back what grant-secret did"],
  ] as const) {
    defineCommand(program, `${verb}-secret`, summary, [`${verb}-secret login web,kv`])
      .argument(...SECRET_ARGUMENT)
      .argument("<applications>", "separated by commas", commaList)
      .action(async (secret: string, applications: string[]) => {
        await withDaemon((client) => client.call(`${verb}Secret`, { secret, applications }));
      });
  }

  defineCommand(program, "remove-secret", "Delete a secret", [
    "remove-secret login",
    "remove-secret login --revision 1",
  ])
    .argument(...SECRET_ARGUMENT)
    .option("--revision <number>", "only this revision", positiveNumber)
    .action(async (secret: string, { revision }: { revision?: number }) => {
      await withDaemon((client) => client.call("removeSecret", { secret, revision }));
    });

  defineCommand(program, "secrets", "List the secrets of users and charms", ["secrets"])
    .alias("list-secrets")
    .option("--owner <owner>", "only those of this application or unit")
    .addOption(formatOption("tabular"))
    .action(listSecrets);

  defineCommand(program, "show-secret", "Show a secret", ["show-secret login --reveal"])
    .argument(...SECRET_ARGUMENT)
    .option("--reveal", "with its content")
    .option("-r, --revision <number>", "that of this revision", positiveNumber)
    .addOption(new Option("--revisions", "with a list of its revisions").conflicts(["reveal", "revision"]))
    .addOption(formatOption("yaml"))
    .action(showSecret);
}

function secretDocument({
  owner,
  label,
  description,
  latest,
  rotation,
  neverRotates,
  expires,
  created,
  updated,
}: SecretDetails): object {
  return {
    revision: latest,
    owner: owner ?? "<model>",
    [owner ? "label" : "name"]: label || undefined,
    description: description || undefined,
    rotation: neverRotates ? "never" : rotation?.policy,
    rotates: rotation ? rfc3339(rotation.due) : undefined,
    expires: expires === null ? undefined : rfc3339(expires),
    created: rfc3339(created),
    updated: rfc3339(updated),
  };
}

async function listSecrets({ owner: wanted, format }: { owner?: string; format: string }): Promise<void> {
  const all = await withDaemon((client) => client.call("secrets", {}));
  const isWanted = ({ owner }: SecretDetails): boolean =>
    owner
      ? [owner, unitTag(owner), `application-${owner}`].includes(wanted ?? owner)
      : /^(?:$|<model>$|model-)/.test(wanted ?? "");
  const secrets = all.secrets.filter(isWanted);
  if (isDataFormat(format))
    return printData(objectFrom(secrets, (each) => [each.id, secretDocument(each)]) ?? {}, format);
  if (secrets.length === 0) return printInfo("No secrets to display.");
  const rows = secrets.map((each) => [
    each.id,
    each.label,
    each.owner ?? "<model>",
    each.rotation?.policy ?? "never",
    { text: `${each.latest}`, right: true },
    jujuTime(each.updated),
  ]);
  print(table(["ID", "Name", "Owner", "Rotation", "Revision", "Last updated"], rows));
}

async function showSecret(name: string, { reveal, revision, revisions, format }: ShowFlags): Promise<void> {
  const secret = await withDaemon((client) => client.call("showSecret", { secret: name, reveal, revision }));
  const listed = secret.revisions.map(({ created, expires, ...rest }) => ({
    ...rest,
    backend: "internal",
    created: rfc3339(created),
    updated: rfc3339(created),
    expires: expires === null ? undefined : rfc3339(expires),
  }));
  const { access, content } = secret;
  const { createHash } = await import("node:crypto");
  const document = {
    ...secretDocument(secret),
    access: access.length > 0 ? access : undefined,
    revisions: revisions ? listed : undefined,
    checksum: content && createHash("sha256").update(JSON.stringify(content)).digest("hex"),
    content: content && { Data: Object.fromEntries(decodedContent(content).entries) },
  };
  await printData({ [secret.id]: document }, format);
}
