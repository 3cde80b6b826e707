/** This file runs the `nft` command, and puts its failures into words. */

import { type ExecFileException, execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { mkdtemp, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { causeOf, errorCode, Refusal } from "../../base/errors.ts";
import { removeTree } from "../../base/files/remove-tree.ts";

export type NftCommand = readonly [program: string, ...args: string[]];

/** nft is not installed, or this process may not use it. Trying again will not help until someone acts. */
export class NftUnavailable extends Refusal {}

const CAP_NET_ADMIN = 1n << 12n;
/** nft exits 1 for every failure, so only these words of the C library tell a lack of permission from the others. */
const NOT_PERMITTED = "Operation not permitted";
const TIMEOUT_MS = 30_000;

export function mayAdministerNetwork(): boolean {
  const [, effective = "0"] = /^CapEff:\s*(\w+)/m.exec(readFileSync("/proc/self/status", "latin1")) ?? [];
  return (BigInt(`0x${effective}`) & CAP_NET_ADMIN) !== 0n;
}

/** Runs nft, and resolves with its output. */
export function runNft([program, ...leadingArgs]: NftCommand, ...args: string[]): Promise<string> {
  const env = { PATH: `${process.env.PATH ?? "/usr/bin"}:/usr/sbin:/sbin`, LC_ALL: "C" };
  return new Promise((resolve, reject) => {
    execFile(
      program,
      [...leadingArgs, ...args],
      { env, timeout: TIMEOUT_MS, killSignal: "SIGKILL", maxBuffer: Infinity },
      (error, stdout, stderr) => (error ? reject(refusalFor(error, stderr)) : resolve(stdout)),
    );
  });
}

/**
 * Runs a script, of which the kernel takes all or nothing. The script is passed in a file, because Node's pipes cannot
 * be opened as /dev/stdin.
 */
export async function runScript(command: NftCommand, script: string, scratch: string): Promise<void> {
  const directory = await mkdtemp(join(scratch, "charmer-nft-"));
  try {
    await writeFile(join(directory, "rules"), script);
    await runNft(command, "-f", join(directory, "rules"));
  } finally {
    await removeTree(directory);
  }
}

function refusalFor(error: ExecFileException, stderr: string): Refusal {
  if (errorCode(error) === "ENOENT")
    return new NftUnavailable("nft is not installed; install the nftables package");
  if (error.killed) return new Refusal(`nft did not finish within ${TIMEOUT_MS / 1000} s`);
  if (stderr.includes(NOT_PERMITTED))
    return new NftUnavailable("nft is not permitted; run charmer as root or with CAP_NET_ADMIN");
  const [line = ""] = (stderr.trim() || causeOf(error)).split("\n");
  return new Refusal(`nft failed: ${line.replace(/^.*?Error: /, "")}`);
}
