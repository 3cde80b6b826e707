/**
 * This file defines the protocol between a hook tool's shim and the agent. docs/protocols.md describes it, and shim.c
 * has a copy.
 */

export const PROTOCOL_VERSION = 1;

export const FROM_SHIM = { call: "C", data: "D", done: "K", failed: "F" } as const;
export const FROM_AGENT = {
  readStdin: "I",
  readFile: "R",
  writeFile: "W",
  stdout: "O",
  stderr: "E",
  exit: "X",
} as const;
