/** This file defines the frames between the daemon and relay.c. docs/protocols.md describes them. */

import type { TerminalSize } from "../../api/sessions.ts";
import { encodeFrame } from "../../base/process/frames.ts";

export const RELAY_VERSION = 1;

/** The relay never sends a longer frame than this. */
export const MAX_PAYLOAD_BYTES = 65_536;

export const TO_RELAY = {
  inspect: "Q",
  run: "R",
  connect: "C",
  input: "I",
  endInput: "Z",
  signal: "K",
  resize: "W",
  restart: "N",
} as const;

export const FROM_RELAY = {
  hello: "H",
  answer: "A",
  failed: "F",
  stdout: "O",
  stderr: "E",
  exited: "X",
  killed: "S",
} as const;

export interface Command {
  /** The first word is the absolute path of the program. */
  readonly argv: readonly string[];
  readonly cwd: string;
  readonly env: Readonly<Record<string, string>>;
  /** A process reads from /dev/null or from a pipe, or has a terminal of this size for all its streams. */
  readonly input: "none" | "pipe" | TerminalSize;
}

export function encodeCommand({ argv, cwd, env, input }: Command): Buffer {
  const variables = Object.entries(env).map(([name, value]) => `${name}=${value}`);
  const streams = typeof input === "string" ? input : sizeText(input);
  return encodeFields(TO_RELAY.run, [streams, cwd, `${argv.length}`, ...argv, ...variables]);
}

export function encodeFields(type: string, fields: readonly string[]): Buffer {
  if (fields.some((field) => field.includes("\0")))
    throw new Error("its arguments or its environment hold a zero byte");
  return encodeFrame(type, `${fields.join("\0")}\0`);
}

export function sizeText({ rows, columns }: TerminalSize): string {
  return `${rows} ${columns}`;
}
