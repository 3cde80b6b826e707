/**
 * This file copies files for `scp`. The same shell scripts send and receive on this host and on machines. The receiver
 * alone chooses where things go, so a machine cannot have anything written outside the destination.
 */

import { spawn } from "node:child_process";
import { once } from "node:events";
import { basename } from "node:path";
import { PassThrough, type Readable, type Writable } from "node:stream";
import type { Client } from "../../../api/client.ts";
import { Refusal } from "../../../base/errors.ts";
import { matchesPattern } from "../../../base/names.ts";
import { signalChild } from "../../../base/process/spawn.ts";
import { shellWord } from "../../../base/text.ts";
import { runSession } from "../../connection/session.ts";
import { parseTarget } from "./ssh-arguments.ts";

export interface Place {
  /** The place is on this host if it names no machine. */
  readonly machine?: ReturnType<typeof parseTarget>;
  readonly path: string;
}

interface CopyOptions {
  readonly isRecursive: boolean;
  /** With this, modes and times are kept exactly. */
  readonly preserves: boolean;
}

interface Source extends Place {
  readonly isDirectory: boolean;
  readonly mode: string;
  readonly mtime: string;
}

/** This describes the files that match a path. On a machine, the path may be a pattern unless it names a file as it is. */
const DESCRIBE = `IFS=
if [ -e "$1" ] || [ -z "$2" ]; then set -- "$1"; else set -- $1; fi
for path; do
  [ -e "$path" ] || { echo "$path: no such file or directory" >&2; exit 1; }
  [ -r "$path" ] || { echo "$path: permission denied" >&2; exit 1; }
  stat -L --printf '%A %a %Y %n\\0' -- "$path"
done`;

/** As in scp, links are followed. */
const SEND = 'if [ -d "$1" ]; then exec tar -chf - -C "$1" .; else exec cat -- "$1"; fi';

/** Its arguments are the destination, the source's name, its kind, its mode, its time if that is kept, and whether it has company. */
const RECEIVE = `set -e
if [ -d "$1" ]; then to=\${1%/}/$2
elif [ -n "$6" ] || { [ "$3" = file ] && [ "\${1%/}" != "$1" ]; }; then echo "$1 is not a directory" >&2; exit 1
else to=$1; fi
if [ "$3" = directory ]; then
  [ -d "$to" ] || mkdir -- "$to"
  if [ -n "$5" ]; then exact=-p; else exact="-m --no-same-permissions --no-overwrite-dir"; fi
  exec tar -xf - -C "$to" --no-same-owner $exact
fi
[ -e "$to" ] || { (umask 077 && : >"$to") && chmod "$(printf %o $((0$4 & 0777 & ~$(umask) | 0200)))" -- "$to" && new=yes; } || exit 1
cat >"$to"
if [ -n "$5" ]; then chmod "$(printf %o $((0$4 & 0777)))" -- "$to" && touch -d "@$5" -- "$to"
elif [ -n "$new" ]; then chmod "$(printf %o $((0$4 & 0777 & ~$(umask))))" -- "$to"; fi`;

/** Reads `[[USER@]TARGET:]PATH`. A path on a machine is relative to the user's home. */
export function parsePlace(text: string): Place {
  const [, target, path = ""] =
    /^((?:[^@/:]+@)?(?:[a-z][a-z\d-]*\/(?:\d+|leader)|[^/:.]+)):(.*)$/s.exec(text) ?? [];
  if (target === undefined) return { path: text };
  return { machine: parseTarget(target), path: path.replace(/^~(?:\/+|$)/, "") || "." };
}

export async function copyFiles(
  client: Client,
  places: readonly Place[],
  destination: Place,
  options: CopyOptions,
): Promise<void> {
  const sources: Source[] = [];
  for (const place of places) sources.push(...(await describe(client, place)));
  const directory = sources.find(({ isDirectory }) => isDirectory);
  if (directory && !options.isRecursive)
    throw new Refusal(`${directory.path} is a directory; to copy it, add: -r`);

  for (const source of sources) {
    const stream = new PassThrough({ highWaterMark: 2 ** 20 });
    const name = basename(source.path);
    const args = [
      destination.path,
      name === ".." || name === "" ? "." : name,
      source.isDirectory ? "directory" : "file",
      source.mode,
      options.preserves ? source.mtime : "",
      sources.length > 1 ? "several" : "",
    ];
    await Promise.all([
      runScript(client, source, SEND, [source.path], undefined, stream).then(() => stream.end()),
      runScript(client, destination, RECEIVE, args, stream).then(() => stream.resume()),
    ]).catch((error) => {
      stream.on("error", () => {}).destroy(error);
      throw error;
    });
  }
}

async function describe(client: Client, place: Place): Promise<Source[]> {
  const output = new PassThrough();
  const reading = output.toArray();
  await runScript(client, place, DESCRIBE, [place.path, place.machine ? "pattern" : ""], undefined, output);
  output.end();
  const lines = Buffer.concat(await reading)
    .toString()
    .split("\0")
    .slice(0, -1);
  return lines.map((line) => {
    const [, kind, mode = "", mtime = "", path] = /^(.)\S* ([0-7]{1,4}) (-?\d+) (.+)$/s.exec(line) ?? [];
    if (path === undefined || !couldMatch(place.path, path))
      throw new Refusal(`the machine has answered with something other than ${place.path}`);
    return { ...place, path, isDirectory: kind === "d", mode, mtime };
  });
}

/** Says whether a file's name could match the last part of a pattern, so that a machine cannot pass off another. */
function couldMatch(pattern: string, path: string): boolean {
  const [wanted, name] = [basename(pattern), basename(path)];
  const isHidden = name.startsWith(".") && !wanted.startsWith(".");
  return name === wanted || (!isHidden && matchesPattern(wanted.replace(/\[.*\]|\?/gs, "*"), name));
}

/** Runs a script where a place is, and rejects with what it has complained of if it fails. */
async function runScript(
  client: Client,
  { machine }: Place,
  script: string,
  args: readonly string[],
  input: Readable | undefined,
  output?: Writable,
): Promise<void> {
  const words = ["-c", script, "scp", ...args];
  const complaints: Buffer[] = [];
  const onOutput = (stream: "stdout" | "stderr", bytes: Buffer): Promise<unknown> | undefined =>
    stream === "stderr"
      ? void complaints.push(bytes)
      : output && new Promise((taken) => output.write(bytes, taken));
  const command = ["exec", "sh", ...words.map(shellWord)].join(" ");
  const status = await (machine
    ? runSession(client, {
        target: machine.target,
        login: { command, user: machine.user, terminal: null },
        input,
        onOutput,
      })
    : runHere(words, input, output, (bytes) => complaints.push(bytes)));
  if (status === 0) return;
  const [complaint] = Buffer.concat(complaints).toString().trim().split("\n", 1);
  const cause =
    complaint?.replace(/^(?:ERROR |scp: (?:\d+|line \d+): )/, "") ||
    `the copy failed with exit status ${status}`;
  throw new Refusal(machine ? `on ${machine.target}: ${cause}` : cause);
}

async function runHere(
  words: readonly string[],
  input: Readable | undefined,
  output: Writable | undefined,
  onComplaint: (bytes: Buffer) => void,
): Promise<number | null> {
  const child = spawn("sh", words);
  child.stdin.on("error", () => {});
  child.stderr.on("data", onComplaint);
  // When the other side has failed, this one is ended too.
  for (const stream of [input, output])
    stream?.once("close", () => {
      if (!stream.errored) return;
      signalChild(child, "SIGTERM");
      child.stdout.destroy();
      child.stdin.destroy();
    });
  if (input) input.pipe(child.stdin);
  else child.stdin.end();
  if (output) child.stdout.pipe(output, { end: false });
  else child.stdout.resume();
  const [status] = await once(child, "close");
  return status;
}
