/**
 * This file looks after a command's stdout and stderr. It writes straight to the descriptors where it can, since making
 * Node's own streams takes a tenth of a short command's own time.
 */

import { fstatSync, openSync, writeFileSync, writeSync } from "node:fs";
import { causeOf, errorCode } from "../../base/errors.ts";
import type { StreamName } from "../../machine/exit.ts";
import { printable } from "./printable.ts";

const DESCRIPTORS = { stdout: 1, stderr: 2 };
/** These of Node's streams are in use, so all later output has to queue behind what they hold. */
const inUse = new Set<StreamName>();
let outputFile: { readonly path: string; fd?: number } | undefined;
let exitsWhenUnread = false;

export function write(name: StreamName, data: string | Uint8Array): void {
  if (name === "stdout" && outputFile) writeToFile(outputFile, data);
  else if (inUse.has(name)) process[name].write(data);
  else writeToDescriptor(name, data);
}

function writeToDescriptor(name: StreamName, data: string | Uint8Array): void {
  let rest = Buffer.from(data);
  try {
    while (rest.length > 0) rest = rest.subarray(writeSync(DESCRIPTORS[name], rest));
  } catch (error) {
    if (errorCode(error) === "EAGAIN") standardStream(name).write(rest);
    else onWriteError(name, error);
  }
}

/** Gives one of Node's streams, for a command that needs more than to write. */
export function standardStream(name: StreamName): NodeJS.WriteStream {
  if (!inUse.has(name)) process[name].on("error", (error) => onWriteError(name, error));
  inUse.add(name);
  return process[name];
}

export function isTerminal(name: StreamName): boolean {
  if (name === "stdout" && outputFile) return false;
  return fstatSync(DESCRIPTORS[name]).isCharacterDevice() && standardStream(name).isTTY === true;
}

/** Sends stdout to a file. That is opened only when there is something to write, so a refusal leaves it as it was. */
export function redirectStdout(path: string): void {
  outputFile = { path };
}

/** Makes a command whose output has no end exit 0 once its reader, such as `head`, has closed the pipe. */
export function exitWhenUnread(): void {
  exitsWhenUnread = true;
}

function writeToFile(file: NonNullable<typeof outputFile>, data: string | Uint8Array): void {
  try {
    file.fd ??= openSync(file.path, "w");
    writeFileSync(file.fd, data);
  } catch (error) {
    giveUp(file.path, error);
  }
}

function onWriteError(name: StreamName, error: unknown): void {
  if (name === "stderr") return;
  if (errorCode(error) !== "EPIPE") giveUp("the output", error);
  // The reader has left. Any other command still does its work, and exits with its own status.
  if (exitsWhenUnread) process.exit(0);
}

function giveUp(what: string, error: unknown): never {
  write("stderr", `ERROR ${printable(`cannot write ${what}: ${causeOf(error)}`)}\n`);
  process.exit(1);
}
