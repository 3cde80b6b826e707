/**
 * This file defines the commands that keep the model's public keys, in `authorized-keys`. `charmer ssh` needs none, but
 * containers give them to the user `ubuntu`, for an sshd that a charm or an image brings.
 */

import { createHash } from "node:crypto";
import type { Command } from "commander";
import type { Client } from "../../../api/client.ts";
import { causeOf, NotFound, Refusal } from "../../../base/errors.ts";
import { findProgram } from "../../../base/process/find-program.ts";
import { runProgram } from "../../../base/process/run-program.ts";
import { quote } from "../../../base/text.ts";
import { withDaemon } from "../../connection/connect.ts";
import { defineCommand } from "../../flags/define-command.ts";
import { printable } from "../../output/printable.ts";
import { print, printInfo, shortened } from "../../output/terminal.ts";

interface Key {
  readonly line: string;
  /** The first is the MD5 digest that Juju shows, and the second the SHA-256 digest that OpenSSH shows. */
  readonly fingerprints: readonly string[];
  readonly comment: string;
}

export function addSshKeyCommands(program: Command): void {
  defineCommand(program, "ssh-keys", "List the model's public keys", ["ssh-keys --full"])
    .alias("list-ssh-keys")
    .option("--full", "show the keys, and not their fingerprints")
    .action(async ({ full }: { full?: boolean }) => {
      const keys = await withDaemon(keysOf);
      if (keys.length === 0) return printInfo("No keys to display.");
      const summary = ({ fingerprints, comment }: Key): string =>
        `${fingerprints[0] ?? "(not a key)"}${comment && ` (${comment})`}`;
      for (const key of keys) print(printable(full ? key.line : summary(key)));
    });

  defineCommand(program, "add-ssh-key", "Add public keys to the model", [
    'add-ssh-key "$(cat ~/.ssh/id_ed25519.pub)"',
  ])
    .argument("<key...>")
    .action(addKeys);

  defineCommand(program, "import-ssh-key", "Add the public keys of a Launchpad or GitHub account", [
    "import-ssh-key gh:ACCOUNT",
  ])
    .argument("<lp|gh:account...>")
    .action(async (accounts: string[]) => {
      if (!findProgram("ssh-import-id"))
        throw new Refusal("this needs the program ssh-import-id; install it, or use add-ssh-key");
      const options = { env: process.env, timeoutMs: 60_000 };
      const text = await runProgram("ssh-import-id", ["-o", "-", "--", ...accounts], options).catch(
        (error) => {
          throw new Refusal(`cannot fetch the keys: ${causeOf(error)}`);
        },
      );
      await addKeys([text]);
    });

  defineCommand(program, "remove-ssh-key", "Remove public keys from the model", ["remove-ssh-key me@laptop"])
    .argument("<fingerprint|comment...>")
    .action((names: string[]) =>
      changeKeys((keys) => {
        const isNamed = ({ line, fingerprints, comment }: Key, name: string): boolean =>
          name !== "" && [line, comment, ...fingerprints].includes(name.trim());
        const unknown = names.find((name) => !keys.some((key) => isNamed(key, name)));
        if (unknown !== undefined)
          throw new NotFound(`the model has no key ${quote(unknown)}; see: charmer ssh-keys`);
        return keys.filter((key) => !names.some((name) => isNamed(key, name)));
      }),
    );
}

function addKeys(texts: readonly string[]): Promise<void> {
  const added = texts.flatMap(linesOf).map(parseKey);
  const invalid = added.find(({ fingerprints }) => fingerprints.length === 0);
  if (invalid || added.length === 0) {
    // The start is enough to know it by, and it may be that of a private key.
    const start = quote(shortened(invalid?.line ?? "", 30));
    throw new Refusal(
      `${start} is not a public key; give the contents of a file such as ~/.ssh/id_ed25519.pub`,
    );
  }
  return changeKeys((keys) => [
    ...new Map([...keys, ...added].map((key) => [key.fingerprints[0] ?? key.line, key])).values(),
  ]);
}

function changeKeys(change: (keys: Key[]) => Key[]): Promise<void> {
  return withDaemon(async (client) => {
    const text = change(await keysOf(client))
      .map(({ line }) => line)
      .join("\n");
    await client.call("setModelConfig", { config: { words: [`authorized-keys=${text}`] } });
  });
}

async function keysOf(client: Client): Promise<Key[]> {
  const { settings } = await client.call("getModelConfig", {});
  return linesOf(`${settings.find(({ name }) => name === "authorized-keys")?.value}`).map(parseKey);
}

function linesOf(text: string): string[] {
  return text
    .split(/[\r\n]/)
    .map((line) => line.trim())
    .filter((line) => line && !line.startsWith("#"));
}

/** Reads a line of `authorized_keys`. One that is no key has no fingerprints. */
function parseKey(line: string): Key {
  const [, type = "", base64 = "", comment = ""] =
    /(?:^|\s)((?:ssh|ecdsa|sk)-\S+)\s+([\w+/=]+)\s*(.*)$/.exec(line) ?? [];
  const blob = Buffer.from(base64, "base64");
  // A key begins with the name of its type, after four bytes of length.
  if (!type || blob.toString("latin1", 4, 4 + type.length) !== type)
    return { line, fingerprints: [], comment: "" };
  const md5 = createHash("md5").update(blob).digest("hex").replace(/..\B/g, "$&:");
  const sha256 = `SHA256:${createHash("sha256").update(blob).digest("base64").replace(/=+$/, "")}`;
  return { line, fingerprints: [md5, sha256], comment };
}
